"""IFRS 17's measurement of groups of contracts, from their expected and actual cash flows.

A number in brackets is a paragraph of the standard. Liabilities, revenue and expenses are positive.
"""
