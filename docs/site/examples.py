"""A griffe extension. griffe shows doctests as code only under the heading "Examples:", and ours is "Example:"."""

import re

import griffe


class ExampleSections(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.M)
