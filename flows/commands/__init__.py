"""The subcommands of `cses`, one file each. Heavy imports wait until a command needs them."""
