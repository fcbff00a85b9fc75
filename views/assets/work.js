// The captcha of the type "work": the browser finds a number, and the user does nothing.

const BATCH_SIZE = 500;

/** Finds the number whose hash, after the salt, is the challenge. Gives the answer as the server takes it. */
async function solve(url) {
  const response = await fetch(url);
  const { algorithm, challenge, maxnumber, salt, signature } = await response.json();
  const wanted = challenge.match(/../g).map((hex) => Number.parseInt(hex, 16));
  const encoder = new TextEncoder();
  const hashOf = (number) => crypto.subtle.digest(algorithm, encoder.encode(salt + number));
  const isWanted = (hash) => new Uint8Array(hash).every((byte, index) => byte === wanted[index]);

  for (let first = 0; first <= maxnumber; first += BATCH_SIZE) {
    const batch = Array.from({ length: BATCH_SIZE }, (_, offset) => hashOf(first + offset));
    const hashes = await Promise.all(batch);
    const offset = hashes.findIndex(isWanted);
    if (offset >= 0) return btoa(JSON.stringify({ algorithm, challenge, number: first + offset, salt, signature }));
  }
  return '';
}

/** Holds a click or a submit back until the form has a solution. Each is good once, so each try gets its own. */
async function solveFirst(event, button, repeat) {
  const input = button?.form?.querySelector('[data-work]');
  if (!input || input.value) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  if (input.ariaBusy) return;

  const label = button.textContent;
  input.ariaBusy = 'true';
  button.ariaLive = 'polite';
  button.textContent = input.dataset.working;

  const solution = await solve(input.dataset.work).catch(() => '');
  // Without a solution the form is sent all the same, and the server says what is wrong.
  input.value = solution || 'none';
  input.ariaBusy = null;
  button.textContent = label;
  repeat();
}

function solveBeforeSubmit(event) {
  const form = event.target;
  // A code that has been typed needs no captcha.
  if (form.querySelector('[autocomplete=one-time-code]')?.value) return;

  const button = event.submitter ?? form.querySelector('[type=submit]');
  solveFirst(event, button, () => form.requestSubmit(button));
}

function solveBeforeSendingCode(event) {
  const button = event.target.closest('[data-send]');
  solveFirst(event, button, () => button.click());
}

// These capture, so that they run before the listeners in forms.js.
document.addEventListener('submit', solveBeforeSubmit, { capture: true });
document.addEventListener('click', solveBeforeSendingCode, { capture: true });
