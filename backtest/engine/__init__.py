"""Planning a run or a sweep, cutting its windows and making its decisions; and `Result`."""
