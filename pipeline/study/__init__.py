"""An experience study: from a census or the warehouse's runs to its views and a proposed basis."""
