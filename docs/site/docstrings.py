"""A griffe extension, which adapts two sections of our docstrings to its parser."""

import re

import griffe


class AdaptSections(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            # griffe shows doctests as code only under the heading "Examples:".
            text = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.M)
            # It takes any words before a colon for the result's type. After an empty type, it uses the annotation.
            obj.docstring.value = re.sub(r"^Returns:\n +", r"\g<0>: ", text, flags=re.M)
