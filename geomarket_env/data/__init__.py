"""Read a user's file or DataFrame into a `Population` or into `Sites`, in five stages.

    files/     finds the file and unpacks it to bytes or text
    formats/   parses one file into a `Table`
    columns/   decides which column is what, and reads the `Table` into `Rows` (rows.py)
    tables/    chooses among several files, sheets or lists, or joins many files into one `Table`
    places/    turns `Rows` into a `Population` or into `Sites`

A stage imports only from the stages above it in this list, and from the modules that all of them
share: `options`, `ambiguities`, `globe` and `crs`. (`tables` runs before `columns`, but it tells a
table of locations from any other by looking at its columns.)

When data can be read in more than one way, a stage raises or notes an `Ambiguity`, with options
that might resolve it. `reading` tries those options on a sample, so that messages suggest only
options that work. The entry points are `loading` and `inspection` for users, and `site_loading`
and `site_inspection` for sites.
"""
