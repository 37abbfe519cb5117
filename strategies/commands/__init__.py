"""The commands that need the mathematics. They join `drofolio` through the group `drofolio.commands`."""
