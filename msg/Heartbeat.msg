# A node's loop is turning, and it has heard every node that it listens to.
uint32 stack  # the running stack that sent this; nodes ignore any other
string node
