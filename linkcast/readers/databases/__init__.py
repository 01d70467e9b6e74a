"""From a database or its dumps to ordinary tables of links, nodes and sets: a catalogue, a path, joins."""
