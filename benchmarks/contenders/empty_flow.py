"""A Prefect flow that does nothing."""

from prefect import flow

flow(lambda: None, name="empty")()
