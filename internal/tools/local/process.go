package local

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// stopGrace is how long a child has between SIGTERM and SIGKILL.
const stopGrace = 20 * time.Second

// Process is one master or server, across its restarts. Its methods are safe for concurrent use.
type Process struct {
	Name    string // such as "server-2"
	Listen  string
	HTTP    string // empty if it serves none
	Dir     string
	LogFile string

	// These may be changed while the process is not running.
	Advertise string   // the address that others are given, if not Listen
	Binary    string   // the executable, if not the cluster's
	Flags     []string // come last, so they override the cluster's

	cluster *Cluster
	role    role

	mu   sync.Mutex
	last *run // nil before the first start
}

// run is a Process from one start until it ends.
type run struct {
	process    *os.Process
	logOffset  int64
	askedToEnd atomic.Bool // Kill or Stop asked for the end
	ended      chan struct{}
	err        error // set before ended is closed
}

func (r *run) alive() bool {
	if r == nil {
		return false
	}
	select {
	case <-r.ended:
		return false
	default:
		return true
	}
}

func (p *Process) current() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.last
}

// Address returns the address that the cluster knows the process by.
func (p *Process) Address() string { return cmp.Or(p.Advertise, p.Listen) }

// Running reports whether the process is alive, paused or not.
func (p *Process) Running() bool { return p.current().alive() }

// PID returns the process ID, or zero if the process is not running.
func (p *Process) PID() int {
	if r := p.current(); r.alive() {
		return r.process.Pid
	}
	return 0
}

// Err says how the process ended, if it did so without a call to Kill or Stop.
func (p *Process) Err() error {
	if r := p.current(); r != nil && !r.alive() && !r.askedToEnd.Load() {
		return p.exitError(r)
	}
	return nil
}

// Start runs the process, and does not wait for it to serve.
func (p *Process) Start() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last.alive() {
		return fmt.Errorf("%s is already running", p.Name)
	}
	log, offset, err := p.openLog()
	if err != nil {
		return fmt.Errorf("start %s: %w", p.Name, err)
	}
	defer log.Close() //nolint:errcheck // the child writes through its own copy

	cmd := exec.Command(cmp.Or(p.Binary, p.cluster.config.Binary), slices.Concat(p.cluster.arguments(p), p.Flags)...)
	cmd.Stdout, cmd.Stderr, cmd.Env = log, log, environment()
	cmd.SysProcAttr = childAttributes()

	r := &run{logOffset: offset, ended: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Linux sends the parent-death signal when the thread that forked ends,
		// so no other goroutine may have this one while the child lives.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			r.err = cmd.Wait()
			close(r.ended)
		}
	}()
	if err := <-started; err != nil {
		return fmt.Errorf("start %s: %w", p.Name, err)
	}
	r.process = cmd.Process
	p.last = r
	return nil
}

// Kill sends SIGKILL, and waits until the process is gone.
func (p *Process) Kill() {
	if r := p.current(); r.alive() {
		r.askedToEnd.Store(true)
		_ = r.process.Kill() // fails only if it has just ended
		<-r.ended
	}
}

// Stop asks the process to end, and waits. It returns an error unless the exit was clean.
func (p *Process) Stop() error {
	r := p.current()
	if !r.alive() {
		return nil
	}
	r.askedToEnd.Store(true)
	_ = r.process.Signal(syscall.SIGTERM) // fails only if it has just ended
	_ = r.process.Signal(syscall.SIGCONT)
	select {
	case <-r.ended:
	case <-time.After(stopGrace):
		p.Kill()
		return fmt.Errorf("%s did not stop within %v and was killed; see %s", p.Name, stopGrace, p.LogFile)
	}
	if r.err == nil || diedOfSIGTERM(r.err) {
		return nil
	}
	return p.exitError(r)
}

// diedOfSIGTERM is true of a child that was stopped before it could set its handler.
func diedOfSIGTERM(err error) bool {
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return false
	}
	status, ok := exit.Sys().(syscall.WaitStatus)
	return ok && status.Signaled() && status.Signal() == syscall.SIGTERM
}

// Pause freezes the process with SIGSTOP.
func (p *Process) Pause() error { return p.signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (p *Process) Resume() error { return p.signal(syscall.SIGCONT) }

func (p *Process) signal(signal os.Signal) error {
	r := p.current()
	if !r.alive() {
		return fmt.Errorf("%s is not running", p.Name)
	}
	return r.process.Signal(signal)
}

// Wipe deletes the data folder of a process that is not running. Its log stays.
func (p *Process) Wipe() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last.alive() {
		return fmt.Errorf("cannot wipe %s while it runs", p.Name)
	}
	return os.RemoveAll(p.Dir)
}
