"""What a channel is: kind, unit, position and trigger events, for streams and files alike."""
