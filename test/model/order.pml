/*
 * The global order on PostgreSQL. The property: committed global transactions have no cycle of
 * dependencies among themselves, beside an outside writer at READ COMMITTED.
 *
 * The first POSTGRES databases are PostgreSQL, and the next LOCKING take strict two-phase locks.
 * A transaction's number is its stamp. A set of transactions is a bit mask.
 *
 * A transaction that fails only blocks or fails others, so whatever commits beside it also commits
 * without it. A failure therefore returns the search to the initial state, and a refused vote or a
 * lock wait is a step that is not enabled. Run the verifier with -E: deadlocks are not errors here.
 *
 * The default is commit order with stamps from one coordinator.
 * Variants, set with -D: SEVERAL_COORDINATORS, OTHERS_LOCK, BEGIN_ORDER.
 * Parts to take out: NO_SENTINEL, NO_SNAPSHOT_ORDER, NO_UNTRACKED_RULE, NO_WAIT_FOR_PREPARES,
 * NO_STAMP_RULE, NO_CARRIED_STAMPS.
 * WITNESS fails an assertion when all transactions commit everywhere after being open at one time.
 * WITNESS_ONE_PHASE fails one when all commit, and one on a single database did so ahead of a
 * branch that was accepted before it. docs/internals/model.md has the bounds and the results.
 */
#ifndef N
#define N 2 /* global transactions, at most 3 */
#endif
#ifndef STATEMENTS
#define STATEMENTS 2 /* in each transaction */
#endif
#ifndef ROWS
#define ROWS 2 /* in each database, at most 3 */
#endif
#ifndef OUTSIDE
#define OUTSIDE 2 /* commits of the outside writer */
#endif
#ifndef UNTRACKED
#define UNTRACKED 1 /* whether statements include untracked reads */
#endif
#ifndef ALONE
#define ALONE 1 /* whether a branch may run alone */
#endif

#ifndef POSTGRES
#define POSTGRES 1
#endif
#ifndef LOCKING
#define LOCKING (2 - POSTGRES)
#endif
#if defined(OTHERS_LOCK) && POSTGRES > 1
#error OTHERS_LOCK needs POSTGRES=1
#endif

#define DATABASES (POSTGRES + LOCKING) /* at most 3 */
#define isPostgres(d) (d < POSTGRES)

/*
 * Two shapes narrow a search of three transactions, in which each runs all its statements.
 * MIXED: the last uses database 0 alone, and the others run one statement at each of two databases.
 * RING: each runs one statement at each of a different pair of three databases.
 */
#if defined(MIXED)
#define quota(t, d) (t < 2 -> 1 : (d == 0 -> STATEMENTS : 0))
#define hasRunEnough (statements[t] == (t < 2 -> 2 : STATEMENTS))
#elif defined(RING)
#define quota(t, d) ((t + rotation) % 3 == d -> 0 : 1)
#define hasRunEnough (statements[t] == 2)
#else
#define quota(t, d) STATEMENTS
#define hasRunEnough (statements[t] > 0)
#endif

#define ALL ((1 << N) - 1)
#define OUTSIDER (N + 1)
#define bit(t) (1 << (t))
#define has(set, t) (((set) & bit(t)) != 0)
#define below(t) (bit(t) - 1)
#define above(t) (ALL & ~(bit((t) + 1) - 1))
#define each(x, count) for (x : 0 .. count - 1)

typedef Row {
  byte writeLock; /* the uncommitted writer's number plus one */
  byte readLocks; /* SIREAD locks on the newest committed version, or shared locks */
  byte readers;   /* of any version; only the property uses these two */
  byte writers
}

typedef Branch {
  byte snapshot;
  byte sees;             /* the transactions that are committed in the snapshot */
  byte replacedBy[ROWS]; /* who committed the version after the snapshot's, plus one */
  byte conflictsOut;     /* the read-write conflicts that SSI has recorded */
  byte preparedBefore;   /* those that had not committed when it prepared */
  byte laterWriters;     /* those that wrote here after its first untracked read */
  byte awaitsEnd;        /* those that must have ended before it commits */
  byte awaitsPrepare     /* those that must have prepared or ended before it commits */
}

/* A branch stays in `opened`, `accepted` and `prepared` after it has committed. */
typedef Database {
  Row row[ROWS];
  Branch branch[N];
  byte opened, used, accepted, prepared, committed;
  byte alone, underSentinel, untrackedReaders;
  byte snapshotNumber;
  bool hasNewCommit; /* since the last snapshot */
  byte rowsUsed      /* rows are alike, so they are first used in order */
}

Database db[DATABASES];
byte statements[N];
byte finished;   /* those that have run all their steps */
byte spanning;   /* those of them that used several databases */
byte precedes[N]; /* the true dependencies, whether or not a database saw them */
byte outsideCommits;
bool witnessed;
byte rotation; /* which transaction takes which pair in the ring */

hidden byte i, j, k, failed, remaining;

#define D db[d]
#define B db[d].branch[t]
#define R db[d].row[r]
#define live (D.opened & ~D.committed)
#define inAny(set) (set(0) | set(1 % DATABASES) | set(2 % DATABASES))
#define unusedAt(e) (db[e].opened & ~db[e].used)
#define unpreparedElsewhere(e) (e == d -> 0 : db[e].opened & ~db[e].prepared)
#define committedAt(e) db[e].committed
#define uncommittedAt(e) (ALL & ~db[e].committed)

inline startOver() {
  each(i, DATABASES) {
    each(j, ROWS) {
      db[i].row[j].writeLock = 0; db[i].row[j].readLocks = 0;
      db[i].row[j].readers = 0; db[i].row[j].writers = 0
    }
    each(j, N) {
      db[i].branch[j].snapshot = 0; db[i].branch[j].sees = 0;
      db[i].branch[j].conflictsOut = 0; db[i].branch[j].preparedBefore = 0;
      db[i].branch[j].laterWriters = 0;
      db[i].branch[j].awaitsEnd = 0; db[i].branch[j].awaitsPrepare = 0;
      each(k, ROWS) { db[i].branch[j].replacedBy[k] = 0 }
      statements[j] = 0; precedes[j] = 0
    }
    db[i].opened = 0; db[i].used = 0; db[i].accepted = 0; db[i].prepared = 0; db[i].committed = 0;
    db[i].alone = 0; db[i].underSentinel = 0; db[i].untrackedReaders = 0;
    db[i].snapshotNumber = 0; db[i].hasNewCommit = false; db[i].rowsUsed = 0
  }
  finished = 0; spanning = 0; outsideCommits = 0; witnessed = false;
  printf("The search starts over\n")
}

#define when(condition, action) if :: (condition) -> action :: else -> skip fi

/* ---- The property ---- */

inline noteStatement(r) {
  statements[t]++;
  D.used = D.used | bit(t);
  when(r == D.rowsUsed, D.rowsUsed++)
}

/* A read follows the writers whose versions it sees, and precedes the rest. */
inline noteRead(r, visible) {
  noteStatement(r);
  each(i, N) {
    if
    :: i != t && has(R.writers, i) && has(visible, i) -> precedes[i] = precedes[i] | bit(t)
    :: i != t && has(R.writers, i) && !has(visible, i) -> precedes[t] = precedes[t] | bit(i)
    :: else -> skip
    fi
  }
  R.readers = R.readers | bit(t);
  abandonIfAcyclic()
}

/* A write follows all who read or wrote an earlier version, whatever versions lie between. */
inline noteWrite(r) {
  noteStatement(r);
  each(i, N) { when(i != t && has(R.readers | R.writers, i), precedes[i] = precedes[i] | bit(t)) }
  R.writers = R.writers | bit(t);
  abandonIfAcyclic()
}

/* Removes, N times over, each transaction that precedes none of the rest. A cycle remains. */
inline keepCycles() {
  each(i, N) {
    each(j, N) { when((precedes[j] & remaining) == 0, remaining = remaining & ~bit(j)) }
  }
}

/* Only statements add dependencies. With none left to run and no cycle, the search starts over. */
#define isSpent(u) (has(finished, (u) % N) || statements[(u) % N] == STATEMENTS)
inline abandonIfAcyclic() {
#if !defined(WITNESS) && !defined(WITNESS_ONE_PHASE)
  if
  :: isSpent(0) && isSpent(1) && isSpent(2) ->
    remaining = ALL;
    keepCycles();
    when(remaining == 0, failed = true)
  :: else -> skip
  fi;
#endif
  skip
}

inline checkHistory() {
  remaining = inAny(committedAt);
#if defined(WITNESS)
  assert(!(witnessed && inAny(uncommittedAt) == 0))
#elif defined(WITNESS_ONE_PHASE)
  assert(!(witnessed && remaining == ALL))
#else
  keepCycles();
  assert(remaining == 0)
#endif
}

/* ---- PostgreSQL ---- */

/*
 * SSI fails one member of k -rw-> i -rw-> j if j prepares before i and k have committed.
 * The sentinel is a k that never commits.
 */
inline checkDangerousStructures() {
  each(i, N) {
    each(j, N) {
      if
      :: has(D.branch[i].conflictsOut, j) && has(D.branch[j].preparedBefore, i) ->
        when(has(D.underSentinel, i), failed = true);
        each(k, N) {
          when(has(D.branch[k].conflictsOut, i) && has(D.branch[j].preparedBefore, k),
            failed = true)
        }
      :: else -> skip
      fi
    }
  }
}

inline takeSnapshot() {
  when(D.hasNewCommit && D.opened != 0, D.snapshotNumber++);
  D.hasNewCommit = false;
  B.snapshot = D.snapshotNumber;
  B.sees = D.committed;
  D.opened = D.opened | bit(t);
#ifdef WITNESS
  when(live == ALL, witnessed = true);
#endif
  printf("T%d takes snapshot %d at database %d\n", t, B.snapshot, d)
}

/* A read finds a conflict only with the writer of the very next version. */
inline snapshotRead(r) {
  noteRead(r, B.sees);
  j = (B.replacedBy[r] != 0 -> B.replacedBy[r] : R.writeLock);
  when(j != 0 && j != OUTSIDER && j != t + 1, B.conflictsOut = B.conflictsOut | bit(j - 1));
  when(B.replacedBy[r] == 0, R.readLocks = R.readLocks | bit(t))
}

/* A write finds a conflict with concurrent holders of SIREAD locks on the version it replaces. */
inline snapshotWrite(r) {
  noteWrite(r);
  R.writeLock = t + 1;
  each(i, N) {
    when(i != t && has(R.readLocks & ~B.sees, i),
      D.branch[i].conflictsOut = D.branch[i].conflictsOut | bit(t));
    when(i != t && has(D.untrackedReaders, i),
      D.branch[i].laterWriters = D.branch[i].laterWriters | bit(t))
  }
}

/* The new version carries no SIREAD locks. */
inline installVersion(r, author) {
  R.writeLock = 0;
  R.readLocks = 0;
  each(i, N) {
    when(has(D.opened & ~finished, i) && D.branch[i].replacedBy[r] == 0,
      D.branch[i].replacedBy[r] = author)
  }
}

inline markAndPrepare() {
#ifndef NO_SENTINEL
  when(!has(D.alone, t), D.underSentinel = D.underSentinel | bit(t));
#endif
  D.prepared = D.prepared | bit(t);
  B.preparedBefore = ALL & ~D.committed;
  checkDangerousStructures()
}

inline commit() {
#ifdef WITNESS_ONE_PHASE
  when(!has(spanning, t) && (B.awaitsPrepare & ~D.committed) != 0, witnessed = true);
#endif
  each(k, ROWS) {
    if
    :: isPostgres(d) -> when(D.row[k].writeLock == t + 1, installVersion(k, t + 1))
    :: else ->
      when(D.row[k].writeLock == t + 1, D.row[k].writeLock = 0);
      D.row[k].readLocks = D.row[k].readLocks & ~bit(t)
    fi
  }
  D.committed = D.committed | bit(t);
  D.hasNewCommit = isPostgres(d);
  B.awaitsEnd = 0;
  B.awaitsPrepare = 0;
  printf("T%d commits at database %d\n", t, d);
  checkHistory()
}

/* ---- The agent ---- */

#define snapshotOf(u) D.branch[(u) % N].snapshot
#define anyAccepted(test) \
  ((has(D.accepted, 0) && test(0)) || (has(D.accepted, 1) && test(1)) || \
   (has(D.accepted, 2) && test(2)))

/* No accepted branch has a later snapshot. */
#ifdef NO_SNAPSHOT_ORDER
#define keepsSnapshotOrder true
#else
#define hasLaterSnapshot(u) (snapshotOf(u) > B.snapshot)
#define keepsSnapshotOrder (!anyAccepted(hasLaterSnapshot))
#endif

/* Among transactions over several databases, stamps rise in the order of acceptance. */
#if defined(NO_STAMP_RULE) || defined(OTHERS_LOCK) || defined(BEGIN_ORDER)
#define keepsStampOrder true
#else
#define keepsStampOrder (!has(spanning, t) || (D.accepted & spanning & above(t)) == 0)
#endif

/* No accepted branch wrote after an untracked read of this one. */
#ifdef NO_UNTRACKED_RULE
#define keepsUntrackedReads true
#else
#define keepsUntrackedReads ((B.laterWriters & D.accepted) == 0)
#endif

/* In begin order a vote waits for lower stamps, and one that was overtaken never votes. */
#ifdef BEGIN_ORDER
#define hasTurnToVote ((live & below(t)) == 0 && (D.accepted & above(t)) == 0)
#else
#define hasTurnToVote true
#endif

/* In commit order, one coordinator gives stamps as transactions ask for votes. */
#if defined(BEGIN_ORDER) || defined(SEVERAL_COORDINATORS)
#define mayFinish true
#elif defined(MIXED)
#define mayFinish (t != 1 || has(finished, 0)) /* the last takes no stamp */
#else
#define mayFinish (finished == below(t))
#endif

/* Several coordinators only stamp a transaction above the votes that its steps' replies report. */
#if defined(SEVERAL_COORDINATORS) && !defined(NO_CARRIED_STAMPS)
#define isAboveCarriedStamp ((D.accepted & spanning & above(t)) == 0)
#else
#define isAboveCarriedStamp true
#endif

/* In commit order, a transaction on one database commits in one phase. */
#ifdef BEGIN_ORDER
#define mayPrepare true
#else
#define mayPrepare has(spanning, t)
#endif

/* A branch that does not prepare joins `prepared` only as it commits. */
#define hasTurnToCommit ((B.awaitsEnd & ~D.committed) == 0 && (B.awaitsPrepare & ~D.prepared) == 0)

/* In begin order both sets are empty, since every branch accepted earlier has ended. */
inline acceptVote() {
#ifdef OTHERS_LOCK
  when(has(spanning, t), B.awaitsEnd = D.prepared & ~D.committed);
#else
  when(has(spanning, t), B.awaitsEnd = D.accepted & ~D.committed);
#endif
#ifndef NO_WAIT_FOR_PREPARES
  B.awaitsPrepare = D.accepted & ~D.prepared;
#endif
  D.accepted = D.accepted | bit(t);
  printf("T%d is accepted at database %d\n", t, d)
}

/* ---- The steps ---- */

#define isWithinBounds (statements[t] < STATEMENTS && quota(t, d) > has(D.used, t))
#define mayRun (!has(finished, t) && isWithinBounds && isAboveCarriedStamp)
#define mayUse(r) (mayRun && r < ROWS && r <= D.rowsUsed)
#define isFree(r) (D.row[r].writeLock == 0 || D.row[r].writeLock == t + 1)
#define othersHavePrepared (!has(inAny(unpreparedElsewhere), t))
#define mayOpen (mayRun && !has(D.opened, t) && (live & D.alone) == 0)
#define isVoting (has(finished & D.opened & ~D.accepted, t) && hasTurnToVote)

inline settle() {
  when(failed, startOver());
  failed = false
}

/* A write or an untracked read waits for the row's writer, and fails on a version it cannot see. */
#define postgresStatements(r) \
  :: d_step { mayUse(r) && has(D.opened, t) -> \
       printf("T%d reads row %d at database %d\n", t, r, d); \
       snapshotRead(r); checkDangerousStructures(); settle() } \
  :: d_step { mayUse(r) && has(D.opened, t) && isFree(r) && B.replacedBy[r] == 0 -> \
       printf("T%d writes row %d at database %d\n", t, r, d); \
       snapshotWrite(r); checkDangerousStructures(); settle() } \
  :: d_step { UNTRACKED && mayUse(r) && has(D.opened, t) && isFree(r) && B.replacedBy[r] == 0 -> \
       printf("T%d reads row %d untracked at database %d\n", t, r, d); \
       noteRead(r, D.committed); D.untrackedReaders = D.untrackedReaders | bit(t); settle() }

proctype postgresBranch(byte t; byte d) {
  do
  :: d_step { mayOpen -> takeSnapshot() }
  :: d_step { ALONE && mayOpen && live == 0 ->
       printf("T%d runs alone at database %d\n", t, d);
       D.alone = D.alone | bit(t); takeSnapshot() }
  postgresStatements(0)
#if ROWS > 1
  postgresStatements(1)
#endif
#if ROWS > 2
  postgresStatements(2)
#endif
  :: d_step { isVoting && keepsSnapshotOrder && keepsStampOrder && keepsUntrackedReads ->
       acceptVote() }
  :: d_step { has(D.accepted & ~D.prepared, t) && mayPrepare ->
       printf("T%d prepares at database %d\n", t, d);
       markAndPrepare(); settle() }
  :: d_step { has(D.prepared & ~D.committed, t) && othersHavePrepared && hasTurnToCommit ->
       commit(); skip }
  /* One phase, or the decider. */
  :: d_step { has(D.accepted & ~D.prepared, t) && othersHavePrepared && hasTurnToCommit ->
       markAndPrepare(); when(!failed, commit()); settle() }
  od
}

#define lockingStatements(r) \
  :: d_step { mayUse(r) && isFree(r) -> \
       printf("T%d reads row %d at database %d\n", t, r, d); \
       D.opened = D.opened | bit(t); noteRead(r, D.committed); \
       D.row[r].readLocks = D.row[r].readLocks | bit(t); settle() } \
  :: d_step { mayUse(r) && isFree(r) && (D.row[r].readLocks & ~bit(t)) == 0 -> \
       printf("T%d writes row %d at database %d\n", t, r, d); \
       D.opened = D.opened | bit(t); noteWrite(r); D.row[r].writeLock = t + 1; settle() }

proctype lockingBranch(byte t; byte d) {
  do
  lockingStatements(0)
#if ROWS > 1
  lockingStatements(1)
#endif
#if ROWS > 2
  lockingStatements(2)
#endif
  :: d_step { isVoting ->
       printf("T%d prepares at database %d\n", t, d);
       D.accepted = D.accepted | bit(t); D.prepared = D.prepared | bit(t) }
  :: d_step { has(D.prepared & ~D.committed, t) && othersHavePrepared -> commit(); skip }
  od
}

/* Ends a transaction's steps. Its vote requests then arrive in any order. */
proctype coordinator(byte t) {
  do
  :: d_step { !has(finished, t) && mayFinish && hasRunEnough && !has(inAny(unusedAt), t) ->
       printf("T%d asks for votes\n", t);
       k = 0;
       each(i, DATABASES) {
         when(has(db[i].opened, t), k++);
         db[i].branch[t].sees = 0;
         each(j, ROWS) { db[i].branch[t].replacedBy[j] = 0 }
       }
       when(k > 1, spanning = spanning | bit(t));
       statements[t] = 0;
       finished = finished | bit(t);
       abandonIfAcyclic(); settle() }
  od
}

/* Replaces the newest version of a row and commits. SSI records nothing for it. */
proctype outsider(byte d; byte r) {
  do
  :: d_step { outsideCommits < OUTSIDE && D.opened != 0 && finished != ALL &&
       r <= D.rowsUsed && R.writeLock == 0 ->
       printf("The outsider writes row %d at database %d\n", r, d);
       when(r == D.rowsUsed, D.rowsUsed++);
       installVersion(r, OUTSIDER);
       D.hasNewCommit = true;
       outsideCommits++ }
  od
}

init {
  byte d, n;
  atomic {
#ifdef RING
    select(rotation : 0 .. 2);
#endif
    each(n, N) { run coordinator(n) }
    each(d, DATABASES) {
      if
      :: isPostgres(d) ->
        each(n, N) { run postgresBranch(n, d) }
        each(n, ROWS) { run outsider(d, n) }
      :: else -> each(n, N) { run lockingBranch(n, d) }
      fi
    }
  }
}
