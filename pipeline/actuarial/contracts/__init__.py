"""What a policy promises: its dates, premiums, benefits, surrender values and treaty."""
