"""The book's cost gross, ceded and net: layers of each claim, a quota share, and a stop loss."""
