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

// backupTimeout is how long one volume may make no headway.
const backupTimeout = 30 * time.Second

// An operator's tasks take their turn among the faults, and must come through them.

// taskTimeout outlasts any burst of faults.
const taskTimeout = time.Minute

// restart sends SIGTERM, on which a server hands back its roles.
func restart(ctx context.Context, _ *stage, f fault, victims []*member) effect {
	m := victims[0]
	m.beginStop()
	wait.Sleep(ctx, f.length)
	m.endKill()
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
	ctx, cancel := context.WithTimeout(s.journal.ctx, taskTimeout)
	defer cancel()
	err := retry(ctx, func(ctx context.Context) error {
		masters, err := s.operator.Masters(ctx)
		if err == nil && slices.ContainsFunc(masters, func(listed admin.MasterStatus) bool { return listed.Address == m.Address() }) {
			return s.operator.RemoveMaster(ctx, m.Address())
		}
		return err
	})
	if err == nil {
		m.beginKill()
		err = m.Wipe()
		m.endKill()
	}
	if err == nil {
		err = retry(ctx, func(ctx context.Context) error { return s.operator.AddMaster(ctx, m.Address()) })
	}
	if err != nil && !s.journal.over() {
		s.journal.fail(fmt.Errorf("replace %s: %w", m.Name, err))
	}
	s.journal.note("%s was replaced in %v", m.Name, time.Since(began).Round(time.Millisecond))
	return effect{struck: true}
}

// retry repeats a task that a fault may have made the masters refuse.
func retry(ctx context.Context, task func(context.Context) error) error {
	for {
		try, cancel := context.WithTimeout(ctx, statusTimeout)
		err := task(try)
		cancel()
		if err == nil || !wait.Sleep(ctx, askEvery) {
			return err
		}
	}
}

// backUp expects a backup to be slow at worst, and to hold all of the ballast, and whole large values.
func backUp(ctx context.Context, s *stage, _ fault, _ []*member) effect {
	ctx, cancel := context.WithTimeout(ctx, 2*statusTimeout)
	defer cancel()
	var found ballastCounter
	switch err := s.operator.Backup(ctx, &found, backupTimeout); {
	case err != nil && ctx.Err() != nil:
		return effect{}
	case err != nil:
		s.journal.fail(err)
	case found.ended != ballastObjects:
		s.journal.fail(fmt.Errorf("a backup holds %d of the %d objects that nobody updates", found.ended, ballastObjects))
	}
	return effect{struck: true}
}

// ballastCounter is an admin.BackupSink.
type ballastCounter struct {
	ended int // objects of the volumes that have ended
	open  int // of the volume under way
}

func (*ballastCounter) Begin(string, int) error { return nil }

func (b *ballastCounter) Object(info client.Info, value io.Reader) error {
	_, err := readLabel(value, info.Size)
	if err == nil && info.Size == ballastBytes && strings.HasPrefix(info.ID, ballastPrefix) {
		b.open++
	}
	return err
}

func (b *ballastCounter) Restart(error) error {
	b.open = 0
	return nil
}

func (b *ballastCounter) EndVolume(client.Version) error {
	b.ended, b.open = b.ended+b.open, 0
	return nil
}
