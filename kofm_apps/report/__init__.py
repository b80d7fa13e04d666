"""The report: what a notebook adds to it is shown, filed and summed up in a finding."""
