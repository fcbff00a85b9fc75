// Saves the user a click: without it, they press the button after confirming in the app.

const INTERVAL_MS = 1000;

const form = document.getElementById('by-scan');
const status = form.querySelector('[role=status]');

async function fetchState() {
  const response = await fetch(form.action, { headers: { accept: 'application/json' } }).catch(() => {});
  const answer = await response?.json().catch(() => {});
  if (answer?.state !== undefined) return answer.state;

  // A failure of the network or the server may pass. Any other answer means that the request is gone.
  const mayPass = !response || response.status >= 500;
  return mayPass ? 'waiting' : 'expired';
}

async function poll() {
  if (form.hidden) return;
  const state = await fetchState();
  if (state === 'allowed' || state === 'denied') return form.submit();

  form.dataset.state = state;
  const text = status.dataset[state];
  if (text && status.textContent !== text) status.textContent = text;
  if (state === 'expired') form.querySelector('a').hidden = false;
  else setTimeout(poll, INTERVAL_MS);
}

form.querySelector('button').hidden = true;
poll();
