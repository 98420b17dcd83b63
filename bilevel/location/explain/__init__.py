"""Why this plan? Further searches under other rules, which share the first one's cuts and trees."""
