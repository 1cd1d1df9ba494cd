"""What every feature stands on: settings, database, clock, audit, jobs, mail and sealing."""
