// Numbers as text.

const MISSING = "n/a";
const EXPONENT_FROM = 1e7;
const RETURN_PLACES = 2;

function fixed(value, places, { signed = false } = {}) {
  if (value === null) return MISSING;
  const size = Math.abs(value);
  const digits = size < EXPONENT_FROM ? size.toFixed(places) : size.toExponential(2);
  if (Number(digits) === 0) return digits;
  if (value < 0) return `−${digits}`;
  return signed ? `+${digits}` : digits;
}

function percent(value, { places = RETURN_PLACES, signed = false } = {}) {
  return value === null ? MISSING : `${fixed(100 * value, places, { signed })}%`;
}

/** The decimal that Python packed as a count of the last digit of a percentage. */
function fromSteps(count, places = RETURN_PLACES) {
  return count === null ? null : count / 10 ** (places + 2);
}

function probability(value) {
  return value > 0 && value < 0.00005 ? "<0.01%" : percent(value);
}

function whole(count) {
  return count.toLocaleString("en");
}

function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function ordinal(count) {
  const endings = { one: "st", two: "nd", few: "rd", other: "th" };
  return whole(count) + endings[new Intl.PluralRules("en", { type: "ordinal" }).select(count)];
}

function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}
