// Light or dark: as the system has it, until the user chooses.

const KEY = "zerocast-theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

export function setUpTheme(button) {
  const followSystem = () => apply(remembered() ?? (systemIsDark.matches ? "dark" : "light"));
  systemIsDark.addEventListener("change", followSystem);
  button.addEventListener("click", () => {
    const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    apply(theme);
    remember(theme);
  });
  followSystem();
}

/** The present value of one of theme.css's colours. */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function apply(theme) {
  document.documentElement.dataset.theme = theme;
  dispatchEvent(new Event("themechange"));
}

function remembered() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null; // The browser's policy forbids storage.
  }
}

function remember(theme) {
  try {
    localStorage.setItem(KEY, theme);
  } catch {
    // Then the choice lasts until the page is closed.
  }
}
