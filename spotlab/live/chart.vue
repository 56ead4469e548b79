<template>
  <div><div ref="plot"></div></div>
</template>

<script>
module.exports = {
  mounted() {
    this.observer = new ResizeObserver(() => requestAnimationFrame(this.draw));
    this.observer.observe(this.$el);
    window.addEventListener("spotlab-plotly", this.draw);
  },
  beforeDestroy() {
    this.observer.disconnect();
    window.removeEventListener("spotlab-plotly", this.draw);
    if (window.spotlabPlotly) window.spotlabPlotly.purge(this.$refs.plot);
  },
  watch: {
    figure() {
      this.draw();
    },
  },
  methods: {
    draw() {
      const width = this.$el.clientWidth;
      if (!window.spotlabPlotly || !width) return;
      const { data, layout } = JSON.parse(this.figure);
      const options = { displayModeBar: false };
      window.spotlabPlotly.react(this.$refs.plot, data, { ...layout, width }, options);
    },
  },
};
</script>
