// Values kept in the browser's storage, or only in the page where storage is forbidden.

export function remembered(storage, name) {
  const key = `seshapelets ${location.pathname} ${name}`; // one proxy may serve several daemons
  let value = "";
  try {
    value = window[storage].getItem(key) ?? "";
  } catch {}
  return {
    get: () => value,
    set(text) {
      value = text;
      try {
        window[storage].setItem(key, text);
      } catch {}
    },
  };
}
