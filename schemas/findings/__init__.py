"""The rules that rows must meet. A breach is a finding: a reject, a warning or a failed check."""
