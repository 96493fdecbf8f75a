"""Where shards live, and how their steps are repeated until no message is left."""
