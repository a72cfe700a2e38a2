"""The scheduler: a thread for each instrument, and an account of every slot."""
