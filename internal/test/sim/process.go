package sim

import "time"

// host is a place on the network. It outlives the processes that run there.
type host int

// process is one run of a program, with a clock of its own.
type process struct {
	world   *world
	host    host
	began   time.Duration
	rate    float64 // of its clock
	resumes time.Duration
	dead    bool
}

// Clocks run at either end of the stated bound: the slower is 10% behind the faster.
const slowClock, fastClock = 0.9475, 1.0525

func (w *world) newProcess(h host) *process {
	p := &process{world: w, host: h, began: w.Now(), rate: 1}
	if w.drift {
		p.rate = pick(w.random, slowClock, 1, fastClock)
	}
	return p
}

func (p *process) now() time.Duration {
	return time.Duration(float64(p.world.Now()-p.began) * p.rate)
}

func (p *process) paused() bool { return p.world.Now() < p.resumes }

func (p *process) pause(length time.Duration) { p.resumes = max(p.resumes, p.world.Now()+length) }

// do runs work now, or when the process wakes, or never if it dies first.
func (p *process) do(work func()) {
	switch {
	case p.dead:
	case p.paused(): // what piled up is handled in any order
		p.world.After(p.resumes-p.world.Now()+p.world.upTo(time.Millisecond), func() { p.do(work) })
	default:
		work()
	}
}

func (p *process) after(delay time.Duration, work func()) {
	p.world.After(delay, func() { p.do(work) })
}

func (p *process) every(period time.Duration, work func()) {
	var wake func()
	repeat := func() {
		work()
		p.world.After(period, wake)
	}
	wake = func() { p.do(repeat) }
	p.world.After(p.world.upTo(period), wake)
}
