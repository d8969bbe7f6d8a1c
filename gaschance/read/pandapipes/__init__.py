"""pandapipes nets, from a JSON file or live. pandapipes itself is never imported."""

from gaschance.read.pandapipes.net import is_net, is_net_file, net_from_json, net_from_object
from gaschance.read.pandapipes.reader import read_pandapipes

__all__ = ["is_net", "is_net_file", "net_from_json", "net_from_object", "read_pandapipes"]
