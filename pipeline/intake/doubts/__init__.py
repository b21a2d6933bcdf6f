"""Signs that a file which breaks no rule may still be misread. They give warnings."""
