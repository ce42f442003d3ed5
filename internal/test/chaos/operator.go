package chaos

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
)

// backupPatience is how long one volume may make no headway.
const backupPatience = 30 * time.Second

// An operator's tasks take their turn among the faults, and must come through them.

// taskPatience outlasts any burst of faults.
const taskPatience = time.Minute

// restart sends SIGTERM, on which a server hands back its roles.
func restart(ctx context.Context, _ *stage, f fault, victims []*member) effect {
	m := victims[0]
	m.stop()
	wait.Sleep(ctx, f.length)
	m.hold(-1, 0)
	return effect{struck: true}
}

// replaceMaster removes a master, and adds it again with an empty folder.
// Once it has begun it goes on to the end, even after the faults have stopped.
func replaceMaster(_ context.Context, s *stage, _ fault, victims []*member) effect {
	if !s.replacing.TryLock() {
		return effect{}
	}
	defer s.replacing.Unlock()
	m, began := victims[0], time.Now()
	ctx, cancel := context.WithTimeout(s.journal.ctx, taskPatience)
	defer cancel()
	err := insist(ctx, func(ctx context.Context) error {
		masters, err := s.operator.Masters(ctx)
		if err == nil && slices.ContainsFunc(masters, func(listed admin.MasterStatus) bool { return listed.Address == m.Address() }) {
			return s.operator.RemoveMaster(ctx, m.Address())
		}
		return err
	})
	if err == nil {
		m.hold(1, 0)
		err = m.Wipe()
		m.hold(-1, 0)
	}
	if err == nil {
		err = insist(ctx, func(ctx context.Context) error { return s.operator.AddMaster(ctx, m.Address()) })
	}
	if err != nil && !s.journal.over() {
		s.journal.fail(fmt.Errorf("replace %s: %w", m.Name, err))
	}
	s.journal.note("%s was replaced in %v", m.Name, time.Since(began).Round(time.Millisecond))
	return effect{struck: true}
}

// insist repeats a task that a fault may have made the masters refuse.
func insist(ctx context.Context, task func(context.Context) error) error {
	for {
		try, cancel := context.WithTimeout(ctx, statusPatience)
		err := task(try)
		cancel()
		if err == nil || !wait.Sleep(ctx, askEvery) {
			return err
		}
	}
}

// backUp expects a backup to be slow at worst, and to hold all of the ballast.
func backUp(ctx context.Context, s *stage, _ fault, _ []*member) effect {
	ctx, cancel := context.WithTimeout(ctx, 2*statusPatience)
	defer cancel()
	var found ballastCount
	switch err := s.operator.Backup(ctx, &found, backupPatience); {
	case err != nil && ctx.Err() != nil:
		return effect{}
	case err != nil:
		s.journal.fail(err)
	case found.whole != ballastObjects:
		s.journal.fail(fmt.Errorf("a backup holds %d of the %d objects that nobody updates", found.whole, ballastObjects))
	}
	return effect{struck: true}
}

// ballastCount is an admin.BackupSink.
type ballastCount struct{ whole, open int }

func (*ballastCount) Begin(string, int) error { return nil }

func (b *ballastCount) Object(info client.Info, value io.Reader) error {
	n, err := io.Copy(io.Discard, value)
	if err == nil && n == ballastBytes && strings.HasPrefix(info.ID, ballastPrefix) {
		b.open++
	}
	return err
}

func (b *ballastCount) Restart(error) error {
	b.open = 0
	return nil
}

func (b *ballastCount) EndVolume(client.Version) error {
	b.whole, b.open = b.whole+b.open, 0
	return nil
}
