"""Logger files as people save them, read by general rules.

A file becomes a grid of cells (`grid`), in which the table is found (`layout`), then its series (`series`), their
roles (`roles`), and how times (`clock`) and numbers (`numbers`) are written. `reader` puts these steps together.
"""
