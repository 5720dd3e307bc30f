"""Sphinx's settings. Build with `make site`, which first gathers the pages."""

import creditwave

project = html_title = "creditwave"
author = "the creditwave developers"
release = creditwave.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
extensions += ["website.links", "website.api", "website.equations"]

# Fields are listed like parameters: one line each, and no cross-reference.
napoleon_custom_sections = [("Attributes", "params_style")]

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_merge_streams = True
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
# Links are written for GitHub and Jupyter, and links.py carries them over.
myst_all_links_external = True
smartquotes = False  # it would turn the -- of a flag into a dash

default_role = "code"
napoleon_use_rtype = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # the sidebar has the search button
    "use_download_button": False,
    "use_fullscreen_button": False,
}
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = html_use_index = html_domain_indices = False
