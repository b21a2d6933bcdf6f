"""Reads configurations, portfolios, tables and rates from files as people save them."""
