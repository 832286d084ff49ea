"""Multi-arm gangue sorting on a moving coal conveyor."""

from pkgutil import extend_path

# In a checkout, the generated `msg` and `srv` lie in the build's folder of the same name.
# colcon installs the generator's empty __init__.py in place of this file: add nothing here.
__path__ = extend_path(__path__, __name__)
