"""explorer.html: a run on one offline page, to zoom into and click on."""
