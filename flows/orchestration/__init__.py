"""All that touches Prefect."""
