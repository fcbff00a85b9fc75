// Runs the forms that use or add a passkey. It converts the options and the credential by hand, since older browsers that
// have passkeys lack the methods that read and write them as JSON.

function fromBase64Url(text) {
  const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'));
  return Uint8Array.from(binary, (char) => char.charCodeAt(0));
}

function toBase64Url(bytes) {
  if (!bytes) return undefined;
  const base64 = btoa(String.fromCharCode(...new Uint8Array(bytes)));
  return base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** Whether this member of an object in the options stands for bytes. */
function isBinary(owner, name) {
  if (name === 'challenge') return true;
  // A credential has a type, and a user a displayName. The relying party has neither, and its id is a host.
  return name === 'id' && Boolean(owner.type || owner.displayName);
}

function readOptions(json) {
  return JSON.parse(json, function (name, value) {
    return isBinary(this, name) ? fromBase64Url(value) : value;
  });
}

function writeCredential({ id, type, response }) {
  const parts = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle'];
  const written = Object.fromEntries(parts.map((name) => [name, toBase64Url(response[name])]));
  return JSON.stringify({
    id,
    rawId: id,
    type,
    clientExtensionResults: {},
    response: { ...written, transports: response.getTransports?.() },
  });
}

/** Whether the browser can offer passkeys among the suggestions for this page's username. */
async function canSuggestPasskeys() {
  if (!document.querySelector('[autocomplete~=webauthn]')) return false;
  return PublicKeyCredential.isConditionalMediationAvailable?.();
}

async function offer(form) {
  // A browser runs one request at a time, so a new one ends the one that waits.
  let waiting;

  async function ask(options) {
    waiting?.abort();
    waiting = new AbortController();
    const publicKey = readOptions(form.dataset.options);
    const credential = await navigator.credentials[form.dataset.passkey]({
      publicKey,
      signal: waiting.signal,
      ...options,
    });
    form.elements.credential.value = writeCredential(credential);
    form.submit();
  }

  const note = form.querySelector('[data-failed]');
  form.hidden = false;
  form.querySelector('button').addEventListener('click', () =>
    ask().catch(() => {
      note.textContent = note.dataset.failed;
    }),
  );

  const canSuggest = await canSuggestPasskeys();
  // Nobody has asked for the suggestion, so it fails in silence.
  if (canSuggest && !waiting) ask({ mediation: 'conditional' }).catch(() => {});
}

if (window.PublicKeyCredential) document.querySelectorAll('[data-passkey]').forEach(offer);
