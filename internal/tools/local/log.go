package local

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

const (
	// maxLogBytes is the size above which a start moves the log to NAME.log.old.
	maxLogBytes = 64 << 20
	// causeSearchBytes is how much of a log is searched for the cause of a death.
	// A crash prints its cause first, and then the stack of every goroutine.
	causeSearchBytes = 16 << 20
)

// Log returns what the process has logged, over all its runs.
func (p *Process) Log() (string, error) {
	log, err := os.ReadFile(p.LogFile)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return string(log), err
}

// openLog also returns the offset at which the next run's lines begin.
func (p *Process) openLog() (*os.File, int64, error) {
	var offset int64
	if info, err := os.Stat(p.LogFile); err == nil {
		offset = info.Size()
	}
	if offset > maxLogBytes {
		if err := os.Rename(p.LogFile, p.LogFile+".old"); err != nil {
			return nil, 0, err
		}
		offset = 0
	}
	log, err := os.OpenFile(p.LogFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	return log, offset, err
}

// exitError says how a run ended, with the cause that the child logged, if it did.
func (p *Process) exitError(r *run) error {
	how := "exit status 0"
	if r.err != nil {
		how = r.err.Error()
	}
	if words := p.loggedCause(r); words != "" {
		how += ": " + words
	}
	return fmt.Errorf("%s ended (%s); see %s", p.Name, how, p.LogFile)
}

// loggedCause returns the first line of a run's log that reports an error or a crash, or "".
func (p *Process) loggedCause(r *run) string {
	log, err := os.Open(p.LogFile)
	if err != nil {
		return ""
	}
	defer log.Close() //nolint:errcheck // only read
	end, err := log.Seek(0, io.SeekEnd)
	if err != nil {
		return ""
	}
	tail, _ := io.ReadAll(io.NewSectionReader(log, max(r.logOffset, end-causeSearchBytes), causeSearchBytes))
	for line := range strings.Lines(string(tail)) {
		for _, mark := range []string{"catena: ", "panic: ", "fatal error: "} {
			if strings.HasPrefix(line, mark) {
				return strings.TrimSpace(strings.TrimPrefix(line, "catena: "))
			}
		}
	}
	return ""
}
