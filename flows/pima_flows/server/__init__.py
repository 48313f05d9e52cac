"""The Prefect server of one command. Importing this package does not import Prefect."""
