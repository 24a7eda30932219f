from xml.etree import ElementTree

from rtdenoise.montage.declared import Channel, declared_channels


def test_declared_scales_and_positions():
    desc = ElementTree.fromstring(
        "<desc><channels><channel><label>Cz</label><scaling_factor>0,1</scaling_factor>"
        "<location><X>0</X><Y>0</Y><Z>100</Z></location></channel>"
        "<channel><name>Fz</name><scaling_factor>none</scaling_factor>"
        "<loc><R0x>0</R0x><R0y>0.07</R0y><R0z>0.07</R0z></loc></channel></channels></desc>"
    )
    assert declared_channels(desc, 3) == [
        Channel("Cz", scale=0.1, position_m=(0, 0, 0.1)),
        Channel("Fz", position_m=(0, 0.07, 0.07)),
        Channel(),
    ]
