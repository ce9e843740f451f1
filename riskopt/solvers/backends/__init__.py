"""The only code that knows a solver's names, options and statuses."""
