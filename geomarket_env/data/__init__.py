"""From a name to a `Population` or to `Sites`, through four stages.

    files/     a name to bytes and text
    formats/   bytes to a `Table`
    columns/   a `Table` to `Rows`
    places/    `Rows` to a `Population` or to `Sites`

A stage imports only from those before it, and from what they all share: `options`, `doubts`,
`globe` and `crs`. One that cannot go on raises a `Doubt`. Above the stages, `advice` tries the
options that might settle it. The ways in are `loading` and `inspection` for users, and
`site_loading` and `site_inspection` for sites.
"""
