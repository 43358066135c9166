"""Sphinx settings for `make report`, which renders the executed notebooks as they stand."""

project = html_title = "feedercast"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # computed tables
html_theme = "furo"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["phone.css"]
nb_code_prompt_show = "Show the parameters or imports"
nb_code_prompt_hide = "Hide them"
