// Vega's colours and fonts, taken from the page so that charts follow Jupyter's theme.

export function chartTheme(host) {
  const style = getComputedStyle(host);
  const [text, font] = [style.color, style.fontFamily];
  const dark = text.match(/[\d.]+/g).slice(0, 3).reduce((sum, part) => sum + Number(part), 0) > 384;
  const [soft, line, grid] = dark ? ["#c4c7cc", "#7b7f86", "#34373c"] : ["#4d525a", "#9aa0a8", "#e9ebee"];
  const labels = { labelColor: soft, titleColor: text, labelFontSize: 11, titleFontSize: 11, titleFontWeight: 500 };
  return {
    font,
    background: null,
    view: { stroke: grid },
    axis: { ...labels, domainColor: line, tickColor: line, gridColor: grid },
    legend: { ...labels, labelLimit: 280 },
    header: { ...labels, labelColor: text },
    title: { color: text, subtitleColor: soft, fontSize: 12 },
    text: { color: text },
    rule: { color: soft },
  };
}
