package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"tigrisfs/libs/bus"
	"tigrisfs/libs/history"
	"tigrisfs/libs/mountpoint"
	"tigrisfs/libs/protocol"
	"tigrisfs/libs/service"
	"tigrisfs/tests/harness"
)

var restartable = []harness.Service{
	harness.Indexer, harness.Uploader, harness.Mounter, harness.Cleaner, harness.Failsafe, harness.Sweeper, harness.Admin,
}

func TestRestartReplacesOneServiceAlone(t *testing.T) {
	t.Parallel()
	r := mountWith(t, nil, harness.Set("admin.listen", "127.0.0.1:0"))
	want := contents{}
	for _, name := range restartable {
		want[string(name)] = "queued before the restart"
		harness.WriteFile(t, r.Path(string(name)), []byte(want[string(name)]))
		before := r.Status().Services

		restarted := r.Restart(name)
		if now := r.Status().Services[name]; now != (harness.ServiceStatus{State: "running", PID: restarted.PID, Restarts: 1}) || now.PID == before[name].PID {
			t.Errorf("the %s was %+v, and is %+v after %+v", name, before[name], now, restarted)
		}
		r.Crash(name)
		for other, now := range r.Status().Services {
			if other != name && now != before[other] {
				t.Errorf("with the %s, the %s went from %+v to %+v", name, other, before[other], now)
			}
		}
		r.MustExec(r.Home, harness.Binary(t, "tigrisfs-"+string(name)), "--health", "--config", r.Config)
	}
	r.converges(want)

	conn, err := bus.Connect("test", r.Dir().Dial)
	r.check(err)
	defer conn.Close()
	harness.Eventually(t, "one run has the cost of every process that ended", func() bool {
		runs, err := protocol.Index(conn).Runs(t.Context())
		r.check(err)
		for _, name := range restartable {
			if usage := runs[0].Usage()[history.Service(name)]; usage.Processes != 2 || usage.PeakRSS == 0 {
				return false
			}
		}
		return len(runs) == 1
	})
}

func TestRestartRefusals(t *testing.T) {
	t.Parallel()
	stack := newStack(t, harness.NewBucket(t))
	exitsSaying(t, stack.Run("restart", "uploder"), 2, `"uploder"`, "indexer, uploader, mounter")
	exitsSaying(t, stack.Run("restart"), 2, "indexer, uploader, mounter")
	exitsSaying(t, stack.Run("restart", "uploader"), 1, "not running")
	exitsSaying(t, stack.Exec(stack.Home, harness.Binary(t, "tigrisfs-uploader"), "--health", "--config", stack.Config), 1, "not running")
	stack.Up()
	exitsSaying(t, stack.Run("restart", "admin"), 2, "admin.listen")
}

func TestCachedFilesWorkWhileTheIndexerKeepsDying(t *testing.T) {
	t.Parallel()
	old := noise(1, 300*kib)
	r := mountWith(t, contents{"old": old})
	r.lists("", "old")
	r.reads("old", old)
	harness.WriteFile(t, r.Path("log"), []byte("one\n"))
	before := r.Status().Services
	aside := filepath.Join(r.Home, "index")
	r.check(os.Link(r.Dir().Index(), aside))

	breakIndexer(t, r.Stack)
	r.sh("dd if=old of=copy iflag=direct bs=64k 2>&1; echo two >> log; mkdir dir; mv log dir/log")
	r.prints("cat dir/log", "one\ntwo")
	harness.Eventually(t, "status reports it", func() bool { return r.Status().Services[harness.Indexer].Failing })
	exitsSaying(t, r.Run("status"), 0, "the indexer keeps dying")
	exitsSaying(t, r.Run("restart", "indexer"), 1, "did not start again", "index.db")
	if log := r.Log(harness.Supervisor); !strings.Contains(log, "the indexer keeps dying") {
		t.Errorf("the log has only\n%s", log)
	}

	r.check(os.Rename(aside, r.Dir().Index()))
	harness.Eventually(t, "it is back", func() bool { return r.Status().Services[harness.Indexer].State == "running" })
	r.converges(contents{"old": old, "copy": old, "dir/log": "one\ntwo\n"})
	for name, now := range r.Status().Services {
		if name != harness.Indexer && now != before[name] {
			t.Errorf("the %s went from %+v to %+v", name, before[name], now)
		}
	}
}

// restartRig is a stack that runs from an install folder of its own, in which a
// test can put a script in a service's place.
type restartRig struct {
	*harness.Stack
	t   *testing.T
	bin string
}

func newRestartRig(t *testing.T, bucket *harness.Bucket) restartRig {
	t.Helper()
	r := restartRig{Stack: newStack(t, bucket, neverDue), t: t}
	r.bin = r.Home
	r.MustExec(r.bin, "cp", harness.Binary(t, "tigrisfs"), ".")
	for _, name := range restartable {
		r.mend(name)
	}
	r.MustExec(r.bin, "./tigrisfs", "up", "-d", "--config", r.Config)
	return r
}

func (r restartRig) mend(name harness.Service) {
	r.t.Helper()
	r.MustExec(r.bin, "ln", "-sf", harness.Binary(r.t, "tigrisfs-"+string(name)), ".")
}

// spoil makes a service's runs fail as its frame would report it, after a command.
func (r restartRig) spoil(name harness.Service, status int, why, command string) {
	r.t.Helper()
	script := fmt.Sprintf("#!/bin/sh\n%s\necho '{\"status\":%d,\"lines\":[%q]}' >&4\nexit %[2]d\n", command, status, why)
	// Written by a child: a fork of this process could hold it open for writing.
	r.MustExec(r.bin, "sh", "-ec", `printf %s "$1" > new; chmod +x new; mv new "$2"`, "sh", script, "tigrisfs-"+string(name))
}

func TestMounterThatCannotTakeOverMountsAnew(t *testing.T) {
	t.Parallel()
	r := newRestartRig(t, harness.NewBucket(t))
	file := harness.NewHolder(t).Open(r.Path("a"), os.O_CREATE|os.O_WRONLY)
	if _, err := file.Write([]byte("kept")); err != nil {
		t.Fatal(err)
	}
	r.spoil(harness.Mounter, service.ExitRemount, "old kernel", fmt.Sprintf("ln -sf %q %q", harness.Binary(t, "tigrisfs-mounter"), r.bin))

	exitsSaying(t, r.Run("restart", "mounter"), 0, "Mounted anew", "old kernel")
	exitsSaying(t, r.Run("status"), 0, "mounted anew")
	if log := r.Log(harness.Supervisor); !strings.Contains(log, "mounted anew") {
		t.Errorf("the log has only\n%s", log)
	}
	if _, err := file.Write([]byte("lost")); err == nil {
		t.Error("the old mount took a write")
	}
	harness.FileHolds(t, r.Path("a"), strings.NewReader("kept"))
}

func TestMounterThatKeepsDyingFailsItsMount(t *testing.T) {
	t.Parallel()
	r := newRestartRig(t, harness.NewBucket(t))
	harness.WriteFile(t, r.Path("a"), []byte("kept"))
	r.spoil(harness.Mounter, service.ExitFailed, "bad journal", "")
	r.KillService(harness.Mounter)

	exitsSaying(t, r.Exec(r.Home, "mkdir", r.Path("dir")), 1, "onnect") // the mount's error, and not the bare folder's success
	exitsSaying(t, r.Run("status"), 0, "the mounter keeps dying", "bad journal")

	r.mend(harness.Mounter)
	harness.Eventually(t, "it is back", func() bool { return r.Status().Services[harness.Mounter].State == "running" })
	harness.FileHolds(t, r.Path("a"), strings.NewReader("kept"))
}

func TestFatalExitStopsTheStackWithoutADrain(t *testing.T) {
	t.Parallel()
	bucket := harness.NewBucket(t)
	r := newRestartRig(t, bucket)
	harness.WriteFile(t, r.Path("a"), []byte("kept"))
	r.spoil(harness.Failsafe, service.ExitFatal, "the disk is gone", "")
	r.KillService(harness.Failsafe)

	harness.Eventually(t, "it has stopped", func() bool { return r.Run("status").ExitCode != 0 })
	nothingRuns(t, r.Stack)
	exitsSaying(t, r.Run("status"), 1, "not running", "the disk is gone")
	if log := r.Log(harness.Supervisor); !strings.Contains(log, "the disk is gone") || len(bucket.Keys()) > 0 {
		t.Errorf("the bucket has %q, and the log\n%s", bucket.Keys(), log)
	}
	exitsSaying(t, r.Exec(r.bin, "./tigrisfs", "up", "--config", r.Config), 1, "the disk is gone")

	r.Up()
	r.Down()
	harness.SameBytes(t, "a", bucket.Get("a"), []byte("kept"))
	if status := r.Run("status"); strings.Contains(status.Stderr, "last run") {
		t.Errorf("after a clean stop: %v", status)
	}
}

func TestKilledSupervisorLeavesNothing(t *testing.T) {
	t.Parallel()
	r := mountWith(t, nil)
	_, err := r.open("a", os.O_CREATE|os.O_WRONLY).Write([]byte("kept"))
	r.check(err)
	signalProcess(t, r.Status().PID, syscall.SIGKILL)

	harness.Eventually(t, "the services have gone", func() bool { return r.Run("status").ExitCode != 0 })
	nothingRuns(t, r.Stack)
	exitsSaying(t, r.Run("status"), 1, "was killed")
	r.Up()
	r.converges(contents{"a": "kept"})
}

// Not parallel: a new mount namespace keeps a copy of every mount alive.
func TestContainerSeesTheFilesAfterAMounterRestart(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make the mount namespace that stands for a container")
	}
	bucket := harness.NewBucket(t)
	bucket.Put("a", []byte("hello"))
	stack := newStack(t, bucket)
	parent, volume := filepath.Join(stack.Home, "parent"), filepath.Join(stack.Home, "volume")
	stack.Mount = filepath.Join(parent, "mnt")
	stack.Configure(harness.Set("mount_point", stack.Mount))
	stack.MustExec(stack.Home, "sh", "-ec", "mkdir parent volume; mount --bind --make-shared parent parent")
	t.Cleanup(func() {
		if err := syscall.Unmount(parent, syscall.MNT_DETACH); err != nil {
			t.Error(err)
		}
	})
	stack.Up()

	container := stack.Spawn(stack.Home, "unshare", "--mount", "--propagation", "slave",
		"sh", "-ec", "mount --rbind --make-rslave parent volume; echo started; exec sleep 600")
	awaitOutput(t, container, "started")
	seesTheFile := func() {
		t.Helper()
		inside := fmt.Sprintf("/proc/%d/root%s/mnt/a", container.PID(), volume)
		exitsSaying(t, stack.Exec(stack.Home, "cat", inside), 0, "hello")
	}
	seesTheFile()
	stack.Restart(harness.Mounter)
	seesTheFile()

	// An aborted connection cannot be taken over, so this time it is a new mount.
	mount, _, err := mountpoint.Find(stack.Mount)
	if err == nil {
		err = mountpoint.Abort(mount)
	}
	if err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "it has mounted anew", func() bool {
		return strings.Contains(strings.Join(stack.Status().Warnings, "\n"), "mounted anew")
	})
	seesTheFile()
	stack.Down()
}
