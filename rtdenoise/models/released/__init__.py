"""The earlier default models, which run but are no longer trained. Stored outputs pin them.

The code is that of architecture `steering-2`. What is called "first" serves `steering`.
"""
