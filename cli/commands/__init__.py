"""The commands, in modules by what the user is doing: preparing, pricing, using, sharing and auditing."""
