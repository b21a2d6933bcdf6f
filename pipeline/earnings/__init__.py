"""The sources of earnings: a period's profit, from two valuations and the transactions between them."""
