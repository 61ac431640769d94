"""Pictures of reports and of tables."""
