// Comforts only: every form works without this script.

const TICK_MS = 250;
const DOUBLE_CLICK_MS = 3000;

function renewCaptchas() {
  const now = Date.now();
  for (const image of document.querySelectorAll('[data-renew] img')) {
    const url = new URL(image.src);
    url.searchParams.set('t', now);
    image.src = url;
  }
  for (const input of document.querySelectorAll('[name=imageCode]')) input.value = '';
}

function showTab(chosen) {
  for (const tab of document.querySelectorAll('.tabs a')) tab.ariaCurrent = tab === chosen ? 'true' : null;
  for (const panel of document.querySelectorAll('[data-panel]')) {
    panel.hidden = panel.dataset.panel !== chosen.dataset.tab;
    if (!panel.hidden) panel.querySelector('.row input').focus();
  }
}

function countDown(button, seconds) {
  const label = button.textContent;
  const end = Date.now() + seconds * 1000;
  const tick = () => {
    const left = Math.ceil((end - Date.now()) / 1000);
    button.disabled = left > 0;
    button.textContent = left > 0 ? button.dataset.waiting.replace('{n}', left) : label;
    if (left > 0) setTimeout(tick, TICK_MS);
  };
  tick();
}

const addressIn = (form) => form.elements.mobile ?? form.elements.email;

const noteOf = (input) => document.getElementById(input.getAttribute('aria-describedby'));

/** Shows a message below the field with this name, in place of any earlier error. */
function showNote(form, name, message, { isError }) {
  for (const invalid of form.querySelectorAll('[aria-invalid]')) {
    invalid.ariaInvalid = null;
    noteOf(invalid).textContent = '';
  }
  const input = form.querySelector(`[name=${name}][aria-describedby]`) ?? addressIn(form);
  input.ariaInvalid = isError ? 'true' : null;
  noteOf(input).textContent = message;
  input.focus();
}

/** Shows a fresh captcha, which the form may not have had so far. */
function showCaptcha(form) {
  if (!form.elements.imageCode) {
    form.querySelector('[data-captcha-slot]').append(form.querySelector('template').content);
  }
  renewCaptchas();
}

/** Gives the server's response, or `undefined` if there is none. */
function requestCode(form, address) {
  const body = new URLSearchParams();
  for (const name of ['csrf', address.name, 'imageCode']) body.set(name, form.elements[name]?.value ?? '');
  return fetch(form.action, { method: 'POST', body, headers: { accept: 'application/json' } }).catch(() => {});
}

async function sendCode(button) {
  const { form } = button;
  const address = addressIn(form);
  if (!address.reportValidity()) return;

  button.disabled = true;
  const response = await requestCode(form, address);
  // A whole page says that the form itself is no longer good, as when the request has expired.
  if (response?.headers.get('content-type')?.includes('html')) return location.assign(form.action);

  const json = await response?.json().catch(() => {});
  const answer = json ?? { field: address.name, message: button.dataset.failed };
  if (answer.captcha) showCaptcha(form);

  const fieldName = answer.field ?? form.querySelector('[autocomplete=one-time-code]').name;
  showNote(form, fieldName, answer.message, { isError: Boolean(answer.field) });
  countDown(button, answer.cooldown ?? 0);
}

const ACTIONS = { '[data-renew]': renewCaptchas, '[data-tab]': showTab, '[data-send]': sendCode };

document.addEventListener('click', (event) => {
  for (const [selector, act] of Object.entries(ACTIONS)) {
    const target = event.target.closest(selector);
    if (!target) continue;
    event.preventDefault();
    act(target);
  }
});

// A second click would post a captcha or a code that the first has used up.
let submittedAt = 0;
document.addEventListener('submit', (event) => {
  if (Date.now() - submittedAt < DOUBLE_CLICK_MS) event.preventDefault();
  else submittedAt = Date.now();
});

for (const button of document.querySelectorAll('[data-send]')) {
  // So that Enter submits the form instead of asking for another code.
  button.type = 'button';
  countDown(button, Number(button.dataset.cooldown));
}

document.querySelector('[data-self-posting]')?.submit();
