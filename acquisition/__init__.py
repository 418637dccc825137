"""The couplab application: config, plan, engine, scan checks, terminal and browser."""
