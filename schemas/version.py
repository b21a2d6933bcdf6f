"""The product's version, and the version of the warehouse format that it writes."""

VERSION = "0.4.0"
FORMAT_VERSION = 4
