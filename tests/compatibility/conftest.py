# The frozen example plugin has tests of its own, which test_programs.py runs with the plugin installed.
collect_ignore_glob = ["release_*"]
