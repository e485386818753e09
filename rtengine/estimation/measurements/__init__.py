"""From an epoch's observations to what the filters take: modelled, weighted, differenced, free of slips."""
