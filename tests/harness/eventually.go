package harness

import (
	"testing"
	"time"
)

// Patience is how long the harness waits for anything. It is long because it
// only costs time when a test fails.
const Patience = time.Minute

// Eventually waits until holds returns true, and fails the test, naming what,
// after Patience.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	EventuallyWithin(t, Patience, what, holds)
}

// EventuallyWithin is Eventually with another limit.
func EventuallyWithin(t testing.TB, limit time.Duration, what string, holds func() bool) {
	t.Helper()
	if !poll(limit, holds) {
		t.Fatalf("not true after %v: %s", limit, what)
	}
}

// poll pauses for half the time that it has spent so far, as a look may cost the start of a program.
func poll(limit time.Duration, holds func() bool) bool {
	for start := time.Now(); !holds(); {
		spent := time.Since(start)
		if spent > limit {
			return false
		}
		time.Sleep(min(time.Millisecond+spent/2, 100*time.Millisecond))
	}
	return true
}
