<template>
  <span hidden></span>
</template>

<script>
module.exports = {
  mounted() {
    if (window.spotlabPlotly) return;
    // Run as a CommonJS module, out of sight of the page's require.js.
    const library = { exports: {} };
    new Function("module", "define", this.source)(library);
    window.spotlabPlotly = library.exports;
    window.dispatchEvent(new Event("spotlab-plotly"));
  },
};
</script>
