"""One arm's controller: its modes, its picks and its monitors."""
