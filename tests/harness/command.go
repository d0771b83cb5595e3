package harness

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"
)

// exitGrace is how long a process gets to close its output after it has ended,
// and to end after it was killed.
const exitGrace = 10 * time.Second

// Result is how a command ended.
type Result struct {
	Args           []string
	Stdout, Stderr string
	// ExitCode is -1 if a signal ended the command.
	ExitCode int
}

func (r Result) String() string {
	return fmt.Sprintf("%q: exit status %d\nstdout:\n%s\nstderr:\n%s", r.Args, r.ExitCode, r.Stdout, r.Stderr)
}

func (r Result) mustSucceed(t testing.TB) Result {
	t.Helper()
	if r.ExitCode != 0 {
		t.Fatal(r)
	}
	return r
}

// Run runs `tigrisfs ARGS --config FILE`. Only a time-out fails the test.
func (s *Stack) Run(args ...string) Result {
	s.t.Helper()
	return s.Start(args...).Wait()
}

// MustRun is Run for a command that must succeed.
func (s *Stack) MustRun(args ...string) Result {
	s.t.Helper()
	return s.Run(args...).mustSucceed(s.t)
}

// Start is Run without the waiting.
func (s *Stack) Start(args ...string) *Process {
	s.t.Helper()
	cmd := exec.Command(s.Binary("tigrisfs"), slices.Concat(args, []string{"--config", s.Config})...)
	cmd.Dir, cmd.Env = s.Home, s.Env
	return startProcess(s.t, cmd, s.Timeout)
}

// Exec runs any program in dir, which may be in the mount, with the stack's
// environment. Only a time-out fails the test.
func (s *Stack) Exec(dir, program string, args ...string) Result {
	s.t.Helper()
	return s.Spawn(dir, program, args...).Wait()
}

// MustExec is Exec for a program that must succeed.
func (s *Stack) MustExec(dir, program string, args ...string) Result {
	s.t.Helper()
	return s.Exec(dir, program, args...).mustSucceed(s.t)
}

// Spawn is Exec without the waiting.
func (s *Stack) Spawn(dir, program string, args ...string) *Process {
	s.t.Helper()
	// env changes the folder after the exec; the package comment says why.
	cmd := exec.Command("env", append([]string{"-C", dir, program}, args...)...)
	cmd.Env = s.Env
	return startProcess(s.t, cmd, s.Timeout)
}

// Process is a running command. It is killed when the test ends.
type Process struct {
	t              testing.TB
	cmd            *exec.Cmd
	timeout        time.Duration
	stdout, stderr output
	ended          chan struct{}
	err            error // set before ended is closed
}

func startProcess(t testing.TB, cmd *exec.Cmd, timeout time.Duration) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, timeout: timeout, ended: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.stdout, &p.stderr, exitGrace
	must(t, cmd.Start(), "start %q", cmd.Args)
	go func() {
		p.err = cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		// One that waits for a hung mount ends when the stack's cleanup aborts it.
		p.endsWithin(exitGrace)
	})
	return p
}

// PID is the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output is what the process has written so far: stdout, then stderr.
func (p *Process) Output() string { return p.stdout.String() + p.stderr.String() }

// Signal sends a signal to the process.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	must(p.t, p.cmd.Process.Signal(signal), "send %v to %q", signal, p.cmd.Args)
}

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	p.t.Helper()
	if !p.endsWithin(p.timeout) {
		p.t.Fatalf("%q is still running after %v; its output:\n%s", p.cmd.Args, p.timeout, p.Output())
	}
	if errors.Is(p.err, exec.ErrWaitDelay) {
		p.t.Fatalf("%q ended, but left a process that holds its stdout or stderr:\n%s", p.cmd.Args, p.Output())
	}
	return Result{Args: p.cmd.Args, Stdout: p.stdout.String(), Stderr: p.stderr.String(), ExitCode: p.cmd.ProcessState.ExitCode()}
}

func (p *Process) endsWithin(limit time.Duration) bool {
	select {
	case <-p.ended:
		return true
	case <-time.After(limit):
		return false
	}
}

// output can be read while the process writes it.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
