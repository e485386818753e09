"""From an epoch to what a filter takes: observed minus computed, weights, differences and cycle slips."""
