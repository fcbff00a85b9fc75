// Preloaded into each node with `--import`. It wraps knex and ioredis, so that a request can name a fault that its nth call to
// a store is to meet. That keeps every test hook out of the product.

import { AsyncLocalStorage } from 'node:async_hooks';
import { writeSync } from 'node:fs';
import { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import knex from 'knex';
import { CALLS, FAULT, STRUCK } from './headers.js';

/** Long enough for a request on the other node to overtake this one. */
const PAUSE_MS = 150;
/** Past the two seconds for which Menshen waits for a store. */
const STALL_MS = 2200;

const sabotagedRequest = new AsyncLocalStorage();
let callsUnderWay = 0;

const simulatedFailure = () => new Error('simulated failure of a store');

function die(call) {
  writeSync(2, `${STRUCK} ${call.text}\n`);
  process.kill(process.pid, 'SIGKILL');
}

async function failBefore(call) {
  await call.abandon?.();
  throw simulatedFailure();
}

async function failAfter(call) {
  await call.run();
  await call.undo?.();
  throw simulatedFailure();
}

const delayBy = (milliseconds) => async (call) => {
  await sleep(milliseconds);
  return call.run();
};

/** What each kind of fault does to the call that it strikes. */
const STRIKES = {
  'fail before': failBefore,
  'fail after': failAfter,
  outage: failBefore,
  pause: delayBy(PAUSE_MS),
  stall: delayBy(STALL_MS),
  'kill before': die,
  'kill after': (call) => call.run().finally(() => die(call)),
};

/** Which calls count towards a fault's `nth`, by its `among`. */
const COUNTED = {
  calls: () => true,
  writes: (call) => !call.isRead,
  transactions: (call) => /^(BEGIN|COMMIT)/.test(call.text),
};

/** The fault that this call meets, if any. Calls that a node makes by itself, or after its answer, meet none. */
function strikeFor(call) {
  const request = sabotagedRequest.getStore();
  if (!request || request.response.headersSent) return undefined;

  const { fault } = request;
  if (request.struck) return fault.kind === 'outage' ? failBefore : undefined;
  if (!COUNTED[fault.among](call)) return undefined;

  request.calls += 1;
  if (request.calls < fault.nth) return undefined;
  request.struck = call.text;
  return STRIKES[fault.kind];
}

async function track(work) {
  callsUnderWay += 1;
  try {
    return await work();
  } finally {
    callsUnderWay -= 1;
  }
}

const printable = (text) => text.replace(/["`]|[^ -~]/g, '').slice(0, 60);

function wrapKnex() {
  const { query } = knex.Client.prototype;
  knex.Client.prototype.query = function (connection, statement) {
    const sql = statement.sql ?? statement;
    const run = () => query.call(this, connection, statement);
    if (/^(ROLLBACK|SAVEPOINT|RELEASE)/.test(sql)) return track(run);

    // A real failure of BEGIN or COMMIT leaves no transaction open, so neither may a simulated one.
    const rollBack = () => query.call(this, connection, 'ROLLBACK');
    const call = {
      text: printable(sql),
      isRead: /^select/i.test(sql),
      run,
      abandon: sql.startsWith('COMMIT') ? rollBack : undefined,
      undo: sql.startsWith('BEGIN') ? rollBack : undefined,
    };
    const strike = strikeFor(call);
    return track(strike ? () => strike(call) : run);
  };
}

function wrapRedis() {
  const { sendCommand } = Redis.prototype;
  Redis.prototype.sendCommand = function (command, ...rest) {
    const key = command.args.find((argument) => String(argument).startsWith('menshen:')) ?? '';
    const call = {
      text: printable(`redis ${command.name} ${key}`),
      isRead: /^(m?get|z(rev)?range|p?ttl)/.test(command.name),
      run: () => sendCommand.call(this, command, ...rest),
    };
    const strike = strikeFor(call);
    return track(strike ? () => strike(call) : call.run);
  };
}

function reportInAnswer(request) {
  const { response } = request;
  const { writeHead } = response;
  response.writeHead = (...args) => {
    response.setHeader(CALLS, request.calls);
    if (request.struck) response.setHeader(STRUCK, request.struck);
    return writeHead.apply(response, args);
  };
}

function wrapHttp() {
  const { emit } = Server.prototype;
  Server.prototype.emit = function (event, ...args) {
    const proceed = () => emit.call(this, event, ...args);
    if (event !== 'request') return proceed();

    const [incoming, response] = args;
    const header = incoming.headers[FAULT];
    if (!header) return sabotagedRequest.run(undefined, proceed);

    const request = { fault: JSON.parse(header), response, calls: 0, struck: undefined };
    reportInAnswer(request);
    return sabotagedRequest.run(request, proceed);
  };
}

/** A transaction may go on after its request got 503. The simulation asks to be told when none does. */
async function answerWhenIdle() {
  let quietTurns = 0;
  while (quietTurns < 3) {
    await sleep(2);
    quietTurns = callsUnderWay === 0 ? quietTurns + 1 : 0;
  }
  process.send('idle');
}

wrapKnex();
wrapRedis();
wrapHttp();
process.on('message', answerWhenIdle);
process.on('disconnect', () => process.exit(1));
