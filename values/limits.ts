/** Every bound in Mongrel, with its reason. docs/limits.md lists those that users can meet. */
export const limits = {
  /** The arguments or the result of one step or run, as JSON. Several must fit in a message. */
  valueBytes: 4 * 1024 * 1024,
  /** Values are converted recursively, so their depth is bounded by the stack. */
  valueDepth: 64,
  /** Digits of a decimal, both sides of the point together. PostgreSQL declares no more. */
  decimalDigits: 1000,
  /** A spec is parsed on the coordinator's only thread. */
  specBytes: 1024 * 1024,
  /** Blocks and expressions are parsed, checked and run recursively. */
  specDepth: 64,
  /** A run's id is a primary key and appears in every log record of the run. */
  runIdLength: 200,

  /** A key of the native engine, in UTF-8. Several keys must fit on one page. */
  nativeKeyBytes: 1000,
  /** A value of the native engine, as JSON. Its old and its new form both go into the log. */
  nativeValueBytes: 1024 * 1024,
  /** What a prepared native transaction keeps about its locks. It is one log record. */
  nativePrepareBytes: 16 * 1024 * 1024,
  /** Pages of 4 KiB that a native store keeps in memory, unless it is told otherwise. */
  defaultNativePoolPages: 4096,
  /** Buffers of evicted pages that are kept for reuse, which spares the garbage collector. */
  nativeSparePages: 64,
  /** Log between a native store's checkpoints. More means fewer page images, and slower restarts. */
  defaultNativeCheckpointBytes: 8 * 1024 * 1024,
  /** Entries of a table in one checkpoint record. A larger table takes several records. */
  checkpointRecordEntries: 1000,

  /** One call or reply. A larger one is refused at once, without failing its batch. */
  callBytes: 16 * 1024 * 1024,
  /** A batch is cut once it is this large, which keeps it under `messageBytes`. */
  batchBytes: 1024 * 1024,
  /** What gRPC is told to accept: one full batch plus the largest call. */
  messageBytes: 20 * 1024 * 1024,

  /** Branches open at once at one database, unless its `pool` setting says otherwise. */
  defaultPoolSize: 16,
  /** The wait for an engine's lock, unless `lockTimeoutMs` says otherwise. */
  defaultLockTimeoutMs: 2000,
  /** A step that never returns would hold its locks for good. */
  stepTimeoutMs: 30_000,
  /** An open branch whose coordinator has gone quiet gives its locks back after this. */
  branchIdleTimeoutMs: 120_000,
  /** Opening a connection to a database, an agent or a coordinator. */
  connectTimeoutMs: 5000,
  /** A gRPC peer is pinged this often, and has this long to answer. */
  keepaliveMs: 10_000,
  /** On a session with an agent it has this long, since a step may hold the thread that answers. */
  agentPingAnswerMs: 35_000,
  /** An agent's thread that runs no timer for this long was held, which its timeouts do not count. */
  heldThreadMs: 1000,
  /** How long a line of diagnostics waits for a reader that has stopped, before it is lost. */
  logReaderMs: 2000,
  /** How often a process looks whether a read of its own has dropped its lock on a file. */
  lockCheckMs: 1000,
  /** How often the files with tokens and certificates are looked at. A change must last for two looks. */
  credentialsCheckMs: 500,
  /**
   * Wrong tokens from one address: so many at once, and then one in each interval. A caller whose
   * turn is further off than the longest wait, which is within `connectTimeoutMs`, is refused.
   */
  wrongTokens: { burst: 20, intervalMs: 100, longestWaitMs: 3000, warnEveryMs: 60_000 },
  /** The addresses with wrong tokens, and the connections with right ones, that a listener remembers. */
  rememberedCallers: 10_000,
  /**
   * What may be on its way to a peer, and so ahead of a vote or a heartbeat. At a round trip of
   * 70 ms it lets about 7 MB through in a second.
   */
  windowBytes: 1024 * 1024,
  /** A call or a reply above this size may be overtaken by smaller ones. */
  largeCallBytes: 16 * 1024,
  /** How much of such calls or replies is written at a time. */
  partBytes: 128 * 1024,
  /** Shorter ones could be guessed, and longer ones may not fit in a header. */
  tokenLength: { shortest: 16, longest: 1024 },
  /** Unanswered calls of one kind on a client's session. Twice the default of runs in flight. */
  clientCalls: { count: 20_000, bytes: 256 * 1024 * 1024 },
  /** The same on a coordinator's session with an agent. Its admission queues keep it far below. */
  agentCalls: { count: 200_000, bytes: Infinity },
  /** Unanswered calls of one kind and role at the console, which people use, not programs. */
  consoleCalls: { count: 256, bytes: 32 * 1024 * 1024 },
  /** One request to the console: more than anyone types into a form. */
  consoleRequestBytes: 1024 * 1024,
  /** After this long, the console says that an action is still under way, and stops waiting. */
  consoleActionMs: 10_000,
  /** Streams of gRPC's health Watch at one listener. They need no token. */
  healthWatchers: 100,
  /** Spans that wait for the collector: seconds of full load. More are dropped. */
  queuedSpans: 16_384,
  /** For one batch of spans, retries included. A process that stops waits no longer either. */
  spanExportMs: 2000,
  /** Replies that a peer has not read. Beyond this, nothing more is read from it. */
  unsentBytes: 4 * 1024 * 1024,
  /** The same at an agent, where the next call may be a vote: the largest results of four full pools. */
  agentUnsentBytes: 256 * 1024 * 1024,
  /** How often a client with several coordinators asks each that it uses for a sign of life. */
  heartbeatMs: 500,
  /** After this long without one, it turns to the next. */
  silenceMs: 2000,
  /** How long it looks for a coordinator that will take a call. Well above the default lease. */
  failoverMs: 15_000,

  /** A step that has run this long may be waiting in a deadlock that spans databases. */
  deadlockSuspicionMs: 20,
  /** Where an engine reports no waits, a step this slow is taken to wait for every idle branch. */
  assumedWaitMs: 100,
  /** PostgreSQL remembers every transaction that overlaps a sentinel, so sentinels stay young. */
  sentinelLifeMs: 50,
  /** After this many votes in quick succession, a sentinel is kept for the next. */
  steadyVotes: 8,
  /** Votes this close together are in quick succession: a kept sentinel would live to see the next. */
  steadyVoteGapMs: 50,
  /** A branch waits this long for an earlier one to take its snapshot, whose connection may hang. */
  snapshotTurnTimeoutMs: 1000,
  /** A marker that shuts out a late commit stays this long. TCP can deliver minutes late. */
  fenceLifeMs: 6 * 60 * 60 * 1000,
  /** How often pruned ranges of markers are scanned again for late fences, which are rare and small. */
  markerRescanIntervalMs: 6 * 60 * 60 * 1000,
  /**
   * How long a transaction may take over its steps before those with later snapshots overtake it:
   * a multiple of what it usually takes, within these bounds. Past the longest, it runs alone.
   */
  snapshotGrace: { timesUsual: 3, firstMs: 50, shortestMs: 10, longestMs: 1000 },
  /** Ended branches that an agent remembers. Beyond them, the marker alone stops a late call. */
  endedBranches: 50_000,
  /** After this many lost conflicts a transaction runs alone, so that it finishes. */
  lossesBeforeRunningAlone: 8,
  /** One that loses to outside writers even then pauses, at most this long, to leave others their time. */
  outsideLossPause: { timesAttempt: 20, longestMs: 30_000 },
  /** Transactions that met a lock timeout retry this few at a time, leaving the pool to others. */
  lockTimeoutRetries: 2,
  /** Those that have waited this long for an outside lock may fill only a share of the pool. */
  outsideWaits: { afterMs: 100, least: 2, shareOfPool: 1 / 4 },
  /**
   * Transactions that lost a conflict retry this few at a time, since more would only lose to each
   * other. One that takes longer than `countsForMs` no longer counts among them.
   */
  conflictRetries: { leastWidth: 4, shareOfPool: 1 / 8, countsForMs: 100 },
  /** What has to succeed needs a person once it has failed this often, conflicts and outages aside. */
  compensationFailures: 8,
  /**
   * But an undo step that throws may work later, and is tried until its pauses add up to `totalMs`.
   * A pause is a share of those before it, so a short fault delays it little.
   */
  compensationRetries: { totalMs: 6 * 60 * 60 * 1000, pauseShare: 0.1, longestPauseMs: 60_000 },
  /** How long `resolve` waits for the current try of a failing compensation: a step's time, and more. */
  stopRetryingMs: 40_000,
  /** A caller stops waiting for a run whose compensation has been failing this long. The run goes on. */
  failingCompensationWaitMs: 60_000,
  /**
   * A transaction that goes over a server's limit is retried for `totalMs`, in case the cause was
   * passing load. Failures that are further apart than `forgetMs` are not taken for repeats.
   */
  overLimitRetries: { totalMs: 10_000, forgetMs: 30_000 },
  /** How often a step that has gone over a server's limit is checked for a lock wait, as it runs again. */
  lockProbeMs: 25,
  /** A caller stops waiting for a run whose database has been unavailable this long. The run goes on. */
  unreachableWaitMs: 15_000,
  /** How often a coordinator asks each agent what it still holds. */
  sweepIntervalMs: 1000,
  /** A branch is listed as in doubt after this long. Before that, its commit is probably under way. */
  listedInDoubtAfterMs: 1000,
  /** How often a backup's freeze looks whether the sweeps have settled the branches in doubt. */
  freezeRecheckMs: 1000,
  /** The pause before waking parked runs again, after the state store has failed a read. */
  wakeRetryMs: 1000,
  /** How long the waking of parked runs pauses while too many runs are in memory. */
  wakeBackpressureMs: 1000,
  /** A run that was woken counts against `wakeWidth` for at most this long, so slow ones block nobody. */
  wakeSlotMs: 1000,
  /** The pause before a coordinator looks in its store again for runs that nobody drives. */
  resumeRetryMs: 1000,
  /** How often finished runs are looked for and deleted, once no backlog is left. */
  retentionIntervalMs: 1000,
  /** The pause between an agent's tries to open a database that was in an outage at its start. */
  agentOpenRetryMs: 1000,
  /** The pause between an evicted coordinator's tries to join again. Each opens a connection. */
  rejoinRetryMs: 1000,
  /** A query that no run seems to need is polled this much longer, in case one is about to. */
  unusedQueryGraceMs: 1000,
  /** The pause before a write that the state store failed is sent again. */
  stateWriteRetryMs: 1000,
  /** How often a stream of gRPC's health Watch looks for a change. Each look may ask a database. */
  healthWatchIntervalMs: 1000,
  /** The pauses after an outbox could not be read. The longest bounds the delay after an outage. */
  outboxBackoff: { firstMs: 50, longestMs: 1000 },
  /** The pauses of an agent whose log or store has stopped, between its tries of the disk. */
  reopenBackoff: { firstMs: 100, longestMs: 1000 },
  /** How often a process that is draining looks whether its work has ended. */
  drainPollMs: 20,
  /** How long a command that serves other commands waits for them before it exits. */
  temporaryServerDrainMs: 30_000,
  /** How long `doctor` waits for a coordinator or an agent before it reports it as silent. */
  doctorAnswerMs: 5000,
  /** How long a command that has stopped waiting for its run may take to fetch the run's status. */
  lastStatusMs: 5000,
  /** Runs that an agent names in one sweep, which keeps the reply small. */
  sweepRuns: 500,
  /** How long an embedded coordinator that is closing lets its runs go on. */
  embeddedDrainMs: 30_000,
  /** How long a coordinator that is stopping waits for the commits that are under way. */
  stopMs: 3000,
  /** How long it waits to give up its lease. If that fails, the others wait for the lease to lapse. */
  leaveClusterMs: 3000,
  /** How long it waits for submitted outbox rows to be removed. Any that remain are harmless. */
  outboxStopMs: 3000,
  /** How long a coordinator or an agent that is told to stop lets its work go on, by default. */
  defaultDrainMs: 10_000,
  /** Runs in a coordinator's memory, unless `maxRuns` says otherwise. Parked ones do not count. */
  defaultMaxRuns: 10_000,
  /** How long finished runs, and so their ids, are remembered, unless `retention` says otherwise. */
  defaultRetentionMs: 7 * 24 * 60 * 60 * 1000,
  /** Finished runs, or plans, deleted in one write, which the decisions in its batch have to wait for. */
  prunedAtOnce: 200,
  /** How often unneeded plans are looked for, unless `retention` is shorter. Each look reads them all. */
  planPruningIntervalMs: 60_000,
  /** Rows that one read of that search looks at. With SQLite it holds the thread meanwhile. */
  scannedAtOnce: 2000,
  /** The pause between two such reads, which leaves most of the time to runs. */
  scanPauseMs: 10,
  /** Iterations of a loop, times those of the loops around it. Each may add to the run's journal. */
  loopIterations: 100_000,
  /** Iterations after which a loop lets other runs have the thread. */
  iterationsAtOnce: 1000,
  /** Steps that are sent to an agent without waiting for each other's answers. */
  callsTogether: 16,
  /** One try at a transaction starts no step after this. It holds locks all the while. */
  transactionMs: 120_000,
  /** A write that nobody waits for goes with the next one, or alone after this. */
  deferredWriteMs: 10,
  /** A state store in PostgreSQL that is this slow to answer is taken as gone. */
  stateAnswerMs: 10_000,
  /** A state store in SQLite that another program has locked for this long is taken as down. */
  stateLockWaitMs: 5000,
  /** How often that lock is tried meanwhile. SQLite's own wait would hold the thread. */
  stateLockPollMs: 10,
  /** A coordinator that has written nothing for this long is evicted, unless `leaseMs` is set. */
  defaultLeaseMs: 3000,
  /** Heartbeats in one lease, so that a few slow ones do no harm. */
  heartbeatsPerLease: 12,
  /** Messages from other coordinators that are read at once. */
  peerMessagesAtOnce: 200,
  /** How often a coordinator counts everyone's parked runs, besides when the membership changes. */
  spreadIntervalMs: 10_000,
  /** It hands none over unless another has fewer by this share, so runs do not go to and fro. */
  spreadTolerance: 0.1,
  /** Parked runs handed over in one write, which the decisions in its batch have to wait for. */
  handedOverAtOnce: 200,
  /** `status` waits this long for the run's own coordinator, and then tells what the store has. */
  peerLookMs: 1000,
  /** How far ahead of the stamps, in microseconds, an agent logs its bound on them. */
  stampHeadroom: 2_000_000,
  /** Parsed plans that a coordinator keeps. It reads the others from its store again. */
  cachedPlans: 1000,
  /** A backup that dies holds transactions back for no longer than this. */
  freezeLeaseMs: 60_000,
  /** How often an agent polls for watches, unless its `pollMs` setting says otherwise. */
  defaultPollMs: 500,
  /** Polls that an agent runs at once. They share the pool with transactions. */
  pollWidth: 4,
  /** Re-plans by one watch. Data that keeps changing must not keep a run busy for ever. */
  replans: 10,
  /** Signals of one name that a run has been sent and has not taken. */
  unreadSignals: 1000,
  /** A run that will wait for less than this stays in memory. */
  shortWaitMs: 1000,
  /** A timer for a later deadline is set again after this: the clock may be corrected meanwhile. */
  longestTimerMs: 60_000,
  /** The pause before a coordinator asks an agent for changes again, after their session failed. */
  observeRetryMs: 250,
  /** Queries in one request that has an agent poll them, which keeps the request small. */
  observedAtOnce: 500,
  /** Waiting runs that are resumed at once, which bounds memory when one change concerns many. */
  wakeWidth: 128,
  /** Outbox rows that are taken at once. The batch also ends once it has `batchBytes`. */
  outboxBatch: 100,
  /** Runs from one outbox that are in memory at once. The rest of a backlog waits in its table. */
  outboxLiveRuns: 2000,
  /** How soon an outbox at that limit checks whether some of its runs have ended. It costs no I/O. */
  outboxBackpressureMs: 20,
  /** Characters of the reason in an outbox row. MySQL indexes that column, so it has to be short. */
  outboxReasonLength: 500,
  /** A backup's lease, which also bounds its wait for quiet, and how often it renews it. */
  backupLease: { lastsMs: 30_000, renewEveryMs: 5000 },
  /** Rows of a state that go to PostgreSQL in one round trip, which must end within `stateAnswerMs`. */
  movedAtOnce: { rows: 1000, characters: 1024 * 1024 },
  /** The server ends a move that has fallen silent for this long, so that it can be repeated. */
  moveIdleMs: 60_000,
  /** How long a database gets to answer before a listing calls it silent. */
  healthProbeMs: 2000,
  /** A gauge that takes longer is left out. Two probes fit, and Prometheus waits for 10 seconds. */
  gaugeReadMs: 5000,
  /** Branches in doubt that are listed for one database. Each takes a read of the store. */
  listedInDoubt: 50,
  /** Runs in one page of a listing. */
  listPage: { usual: 50, largest: 1000 },

  /** One log record: the largest call, and room for what is logged along with it. */
  logRecordBytes: 16 * 1024 * 1024 + 64 * 1024,
  /** Opening a log verifies its last segment, and truncation frees whole segments. */
  defaultLogSegmentBytes: 8 * 1024 * 1024,
  /** Appends beyond this go to the file without waiting for a force. Scans read as much at once. */
  logBufferBytes: 256 * 1024,
  /** Zeros written ahead of a log's end at once. The force that meets them has to sync them. */
  logZeroFillBytes: 1024 * 1024,
  /** Room that a log which has stopped waits for, beyond what its recovery needs. Less would not last. */
  logSpareBytes: 256 * 1024,
  /** Old segments that a log keeps open for reading. */
  logOpenSegments: 16,
  /** An agent's restart reads its live records, and about this much log or as much again. */
  agentCheckpointBytes: 4 * 1024 * 1024,
  /** Live records carried forward in one go: a few milliseconds for which votes have to wait. */
  agentCheckpointSliceBytes: 64 * 1024,
  /** A reader without the lock starts over when segments come and go while it opens them. */
  logReaderAttempts: 20,
} as const;

/** Those that only the engines meet. */
export const engineLimits = {
  /** Fences and prunes may wait for locks, so one connection would not do. */
  housekeepingConnections: 3,
  /** For what never waits on a row: it must get through while all the others wait. */
  controlConnections: 2,
  /** Two sentinels, and one that is still being closed. */
  sentinelConnections: 3,
  /** Once the server has refused a connection for its limit. See drivers/connection-limit.ts. */
  connectionLimit: {
    /** Mongrel's own work may take this many from the branches: a sentinel, a fence, and the rest. */
    reserved: 3,
    /** How often another connection is tried for. Each try costs the server a process or a thread. */
    retryMs: 500,
    /** A server takes a moment to stop counting a connection that has been closed. */
    closeMs: 20,
    /** A refusal this old no longer counts, and the next one is logged again. */
    forgetMs: 60_000,
  },
  /** A connection that is lost after this share of the server's idle limit was ended for being idle. */
  idleLimitShare: 0.8,
  /** After a write found no space, pings fail for this long. A run that waits tries again sooner. */
  refusedWriteMs: 3000,
  /** Beyond any lock wait, a server this slow to answer Mongrel's own SQL is taken as gone. */
  answerTimeoutMs: 10_000,
  /** How long an agent waits for another that is creating the `mongrel_` tables. */
  createTablesLockMs: 10_000,
  /** Opening a SQLite file waits at least this long for a lock, however short `lockTimeoutMs` is. */
  sqliteOpenMs: 5000,
  /** The values that SQLite binds in one statement. The driver is built with this limit. */
  sqliteValues: 32_766,
  /** Rows that are read to see how a column spells its times. It may hold nothing but NULL. */
  sqliteSampleRows: 100,
  /** Prepared statements on one connection. MySQL allows 16,382 on the whole server. */
  statementsPerConnection: 128,
  /** Values in one statement on PostgreSQL, whose protocol counts them in 16 bits. */
  postgresValues: 65_535,
  /** Statement texts whose analysis is remembered. */
  statementsRemembered: 1024,
  /** Values in one statement on MySQL and MariaDB, whose protocol counts them in 16 bits. */
  mysqlValues: 65_535,
  /** Floats of one JSON document that are sent to MySQL apart from its text, as two values each. */
  mysqlJsonFloats: 10_000,
  /** A connection that worked this recently is not tried before a branch's first statement. */
  trustedIdleMs: 250,
  /** Markers deleted in one transaction, so that a prune never holds many locks for long. */
  pruneBatch: 500,
  /** How often a server is asked whether a session that it was told to end is gone. */
  sessionEndPollMs: 10,
  /** Up to this size, some 5,000 relations, reading all of `pg_class` is cheaper than listing the locks. */
  scannedCatalogPages: 128,
  /** What a server's catalog says of functions and triggers is taken to hold for this long. */
  catalogTrustedMs: 1000,
  /** Cancelling costs a connection, so a statement that is not blocked gets time to finish. */
  statementGraceMs: 10,
  /** The same for a prepare or a commit, which waits for the disk and is left in doubt if cut. */
  commitGraceMs: 500,
} as const;

/** Those that only the native engine meets. */
export const nativeLimits = {
  /** Entries read in one call to the store, which keeps other calls waiting meanwhile. */
  scanBatch: 128,
  /** A scan's result is held in memory. */
  scanBytes: 256 * 1024 * 1024,
  /** So is an intention list. */
  intentionBytes: 256 * 1024 * 1024,
  /** Read timestamps, and write timestamps, kept for the sake of an old open transaction. */
  timestamps: 100_000,
  /** Committed transactions kept in the graph for the sake of an open one with a stale read. */
  committedNodes: 2000,
} as const;

/** What keeps a short spec from costing much. */
export const checkLimits = {
  /** Of each severity. More would bury the first, which is the one to read. */
  diagnostics: 50,
  /** The type of one expression, as JSON. A row of 1,600 columns fits. */
  typeBytes: limits.specBytes / 8,
  /** The types of all of a file's expressions together. Checking takes time in proportion. */
  checkedTypeBytes: limits.specBytes * 64,
  /** All the plans of a file, as JSON. Each is stored with its runs. */
  planBytes: limits.callBytes,
} as const;

/** What keeps the analysis of a file's graphs short. */
export const patternLimits = {
  /** Of the nodes, the arcs and the variables of one pattern. Some checks recurse along paths. */
  parts: 500,
  /** Tokens looked at, in all of a file's patterns. About a second. */
  work: 3_000_000,
} as const;
