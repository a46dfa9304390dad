"""The layouts of PlotJuggler and RViz have the entries that those programs cannot do without."""

from xml.etree import ElementTree

import yaml

from support.streams import ROOT


def test_plotjuggler_is_told_to_subscribe_so_that_it_keeps_curves_without_data():
    layout = ElementTree.parse(ROOT / "config/plotjuggler.xml").getroot()
    assert layout.find("previouslyLoaded_Streamer").get("name") == "ROS2 Topic Subscriber"


def test_rviz_is_told_to_show_both_docks():
    geometry = yaml.safe_load((ROOT / "config/view.rviz").read_text())["Window Geometry"]
    assert geometry["Hide Left Dock"] is False
    assert geometry["Hide Right Dock"] is False
