"""Running a study unattended: its deployments, its inbox, and the processes that do its runs."""
