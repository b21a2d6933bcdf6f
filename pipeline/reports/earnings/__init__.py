"""An earnings run as text and as a report."""
