import { describeCrashes, points } from './crash-cases.js';

// MySQL hands a prepared branch over to other sessions at once, where MariaDB keeps it with its own.
describeCrashes({
  protocol: 'two-phase',
  east: 'postgres',
  west: 'mysql-real',
  victims: { coordinator: points.twoPhase, west: points.voter },
});
