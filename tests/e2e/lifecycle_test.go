package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"tigrisfs/libs/mountpoint"
	"tigrisfs/tests/harness"
	"tigrisfs/tests/proxy"
)

var supervised = []harness.Service{harness.Indexer, harness.Uploader, harness.Mounter}

// neverDue keeps a change in the queue until somebody asks for it.
var neverDue = harness.Set("upload.delay_ms", 600_000)

func upInForeground(t *testing.T, stack *harness.Stack) *harness.Process {
	t.Helper()
	up := stack.Start("up")
	awaitOutput(t, up, "tigrisfs mounted ")
	return up
}

func awaitOutput(t *testing.T, process *harness.Process, phrase string) {
	t.Helper()
	harness.Eventually(t, "the output has "+phrase, func() bool { return strings.Contains(process.Output(), phrase) })
}

func nothingRuns(t *testing.T, stack *harness.Stack) {
	t.Helper()
	for _, name := range append([]harness.Service{""}, supervised...) {
		if pid, err := stack.Dir().ServiceHolder(string(name)); pid != 0 || err != nil {
			t.Errorf("the lock %q is held by process %d (%v)", name, pid, err)
		}
	}
	if stack.Mounted() {
		t.Error("the mount is still there")
	}
}

func signalProcess(t *testing.T, pid int, signal syscall.Signal) {
	t.Helper()
	if pid <= 0 {
		t.Fatal("there is no such process to signal")
	}
	if err := syscall.Kill(pid, signal); err != nil {
		t.Fatal(err)
	}
}

// queueHeld starts a stack with one change that cannot be uploaded until the rule is removed.
func queueHeld(t *testing.T, up func(*harness.Stack)) (*harness.Bucket, *harness.Stack, *proxy.Rule) {
	t.Helper()
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket)
	held := bucket.Proxy.Add(proxy.On(proxy.Put).Key("held.txt"), proxy.Hold())
	up(stack)
	harness.WriteFile(t, stack.Path("held.txt"), []byte("precious"))
	return bucket, stack, held
}

func nextStartUploads(t *testing.T, bucket *harness.Bucket, stack *harness.Stack, held *proxy.Rule) {
	t.Helper()
	held.Remove()
	stack.Up()
	stack.Sync()
	harness.SameBytes(t, "held.txt", bucket.Get("held.txt"), []byte("precious"))
}

func TestEveryWayToStopDrains(t *testing.T) {
	for name, stop := range map[string]func(*testing.T, *harness.Stack, *harness.Process){
		"down":    func(t *testing.T, s *harness.Stack, _ *harness.Process) { s.Down(); nothingRuns(t, s) },
		"SIGTERM": func(_ *testing.T, _ *harness.Stack, up *harness.Process) { up.Signal(syscall.SIGTERM) },
		"SIGINT":  func(_ *testing.T, _ *harness.Stack, up *harness.Process) { up.Signal(syscall.SIGINT) },
		"umount": func(t *testing.T, s *harness.Stack, _ *harness.Process) {
			harness.Eventually(t, "it unmounts", func() bool { return mountpoint.Unmount(s.Mount) == nil })
		},
	} {
		t.Run(name, func(t *testing.T) {
			bucket := harness.NewBucket(t)
			stack := newStack(t, bucket, neverDue)
			up := upInForeground(t, stack)
			content := harness.Random(1, 3<<20)
			harness.WriteFile(t, stack.Path("dir/a"), content.Bytes())

			stop(t, stack, up)
			result := up.Wait()
			exitsSaying(t, result, 0)
			if strings.Contains(result.Stderr, "died") {
				t.Errorf("a stop was taken for a crash: %v", result)
			}
			nothingRuns(t, stack)
			harness.SameBytes(t, "dir/a", bucket.Get("dir/a"), content.Bytes())
		})
	}
}

func TestServicesAreOutOfReachOfCtrlC(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	upInForeground(t, stack)
	for name, service := range stack.Status().Services {
		if group, err := syscall.Getpgid(service.PID); err != nil || group != service.PID {
			t.Errorf("the %s (pid %d) is in process group %d (%v)", name, service.PID, group, err)
		}
	}
}

func TestDownNowLeavesTheQueue(t *testing.T) {
	bucket, stack, held := queueHeld(t, (*harness.Stack).Up)
	exitsSaying(t, stack.Run("down", "--now"), 0, "1 change left")
	nothingRuns(t, stack)
	nextStartUploads(t, bucket, stack, held)
}

func TestDownThatCannotDrainSaysWhatIsLeft(t *testing.T) {
	bucket, stack, held := queueHeld(t, (*harness.Stack).Up)
	exitsSaying(t, stack.Run("down", "--timeout", "500ms"), 1, "timed out", "held.txt")
	nothingRuns(t, stack)
	nextStartUploads(t, bucket, stack, held)
}

func TestDrainCanBeCutShort(t *testing.T) {
	t.Run("by a second signal", func(t *testing.T) {
		var up *harness.Process
		_, stack, _ := queueHeld(t, func(s *harness.Stack) { up = upInForeground(t, s) })
		up.Signal(syscall.SIGINT)
		awaitOutput(t, up, "stopping")
		up.Signal(syscall.SIGINT)
		exitsSaying(t, up.Wait(), 1, "interrupted", "held.txt")
		nothingRuns(t, stack)
	})
	t.Run("by down --now", func(t *testing.T) {
		_, stack, _ := queueHeld(t, (*harness.Stack).Up)
		down := stack.Start("down")
		harness.Eventually(t, "it unmounts", func() bool { return !stack.Mounted() })
		stack.DownNow()
		exitsSaying(t, down.Wait(), 1, "held.txt")
		nothingRuns(t, stack)
	})
}

func TestBusyMountRefusesDown(t *testing.T) {
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket)
	stack.Up()
	file := harness.NewHolder(t).Open(stack.Path("open.txt"), os.O_CREATE|os.O_WRONLY)

	exitsSaying(t, stack.Run("down"), 1, "busy", "--now")
	if _, err := file.Write([]byte("still works")); err != nil {
		t.Fatal(err)
	}
	stack.DownNow()
	nothingRuns(t, stack)

	stack.Up()
	stack.Sync()
	harness.SameBytes(t, "open.txt", bucket.Get("open.txt"), []byte("still works"))
}

func TestDownFromInsideTheMount(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	stack.Up()
	stack.MustExec(stack.Mount, harness.Binary(t, "tigrisfs"), "down", "--config", stack.Config)
	nothingRuns(t, stack)
	exitsSaying(t, stack.Run("down"), 0, "not running")
}

func TestStaleMountIsCleared(t *testing.T) {
	bucket, stack, held := queueHeld(t, (*harness.Stack).Up)
	stack.Kill()
	if !stack.Mounted() {
		t.Fatal("the kill left no stale mount")
	}
	exitsSaying(t, stack.Run("doctor"), 0, "nothing runs on this cache")
	nextStartUploads(t, bucket, stack, held)

	stack.Kill()
	exitsSaying(t, stack.Run("down"), 0, "stale mount")
	nothingRuns(t, stack)
}

func TestStartRightAfterTheSupervisorWasKilled(t *testing.T) {
	bucket, stack, held := queueHeld(t, (*harness.Stack).Up)
	signalProcess(t, stack.Status().PID, syscall.SIGKILL)
	nextStartUploads(t, bucket, stack, held)
}

func TestDeadServiceComesBackWithTheSameSettings(t *testing.T) {
	for _, name := range supervised {
		t.Run(string(name), func(t *testing.T) {
			bucket, stack, held := queueHeld(t, (*harness.Stack).Up)
			before := stack.Status()
			stack.Configure(harness.Set("secret_access_key", wrongSecret))

			stack.KillService(name)
			harness.Eventually(t, "it is back", func() bool {
				now := stack.Status().Services[name]
				return now.State == "running" && now.Restarts == 1
			})
			for other, now := range stack.Status().Services {
				if (now.PID == before.Services[other].PID) == (other == name) {
					t.Errorf("the %s had pid %d and has %d", other, before.Services[other].PID, now.PID)
				}
			}
			held.Remove()
			harness.FileHolds(t, stack.Path("held.txt"), strings.NewReader("precious"))
			stack.Down()
			harness.SameBytes(t, "held.txt", bucket.Get("held.txt"), []byte("precious"))
			nothingRuns(t, stack)
		})
	}
}

// breakIndexer kills the indexer, and has each one that follows fail to open the
// index. That must not be for damage, which would stop the whole stack.
func breakIndexer(t *testing.T, stack *harness.Stack) {
	t.Helper()
	loop := filepath.Join(string(stack.Dir()), "loop")
	if err := os.Symlink(stack.Dir().Index(), loop); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(loop, stack.Dir().Index()); err != nil {
		t.Fatal(err)
	}
	stack.KillService(harness.Indexer)
}

func TestStatusAndDownWorkWithoutTheIndexer(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	stack.Up()
	breakIndexer(t, stack)
	stack.SkipClosingCheck("its index is gone")
	exitsSaying(t, stack.Run("status"), 0, "restarting", "the indexer did not answer")
	exitsSaying(t, stack.Run("down", "--timeout", "100ms"), 1, "cannot tell whether everything is in the bucket")
	nothingRuns(t, stack)
}

func TestServicesRunAloneInAnyOrder(t *testing.T) {
	for _, order := range []string{"indexer uploader mounter", "mounter uploader indexer", "uploader indexer mounter"} {
		t.Run(order, func(t *testing.T) {
			bucket := harness.NewBucket(t)
			stack := newStack(t, bucket)
			var processes []*harness.Process
			for name := range strings.FieldsSeq(order) {
				program := harness.Binary(t, "tigrisfs-"+name)
				process := stack.Spawn(stack.Home, program, "--config", stack.Config)
				processes = append(processes, process)
				harness.Eventually(t, "it holds its lock", func() bool {
					pid, _ := stack.Dir().ServiceHolder(name)
					return pid == process.PID()
				})
				twin := stack.Exec(stack.Home, program, "--config", stack.Config)
				exitsSaying(t, twin, 1, "another "+name+" is already running", fmt.Sprintf("pid %d", process.PID()))
			}

			harness.Eventually(t, "it mounts", stack.Mounted)
			harness.WriteFile(t, stack.Path("a"), []byte("hello"))
			stack.Sync()
			harness.SameBytes(t, "a", bucket.Get("a"), []byte("hello"))
			exitsSaying(t, stack.Run("status"), 0, "without a supervisor")

			for _, process := range processes {
				process.Signal(syscall.SIGTERM)
				exitsSaying(t, process.Wait(), 0)
			}
			nothingRuns(t, stack)
		})
	}
}

func TestReadAheadIsRaisedWherePermitted(t *testing.T) {
	stack := newStack(t, harness.NewBucket(t))
	stack.Up()
	harness.WriteFile(t, stack.Path("a"), nil)
	info, _, err := mountpoint.Find(stack.Mount)
	if err != nil {
		t.Fatal(err)
	}
	const writable = 2
	knob := "/sys/class/bdi/" + info.Device + "/read_ahead_kb"
	got := strings.TrimSpace(string(harness.ReadFile(t, knob)))
	if permitted := syscall.Access(knob, writable) == nil; (got == "1024") != permitted {
		t.Errorf("the read-ahead is %s KiB; permitted to raise it: %t", got, permitted)
	}
}
