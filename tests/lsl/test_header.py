from rtdenoise.lsl.header import Channel, Header


def test_a_header_in_another_code_page_or_with_too_few_channels_is_read():
    class Info:
        def as_xml(self):
            channel = "<channel><label>F&#01;z</label><unit>µV</unit></channel>"
            xml = f"<info><name>x</name><desc><channels>{channel}</channels></desc></info>"
            return xml.encode("latin-1").decode()

        channel_count = nominal_srate = lambda self: 2

    assert Header.of(Info()).channels == [Channel("F z", "", "µV"), Channel()]
