package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"tigrisfs/libs/mountpoint"
	"tigrisfs/tests/harness"
)

// volumes has a script for each kind of mount that a mount point may be. It runs
// in a folder that has mnt and source, and is a shared mount, as under systemd.
var volumes = map[string]string{
	"a bind mount":         "mount --bind --make-private source mnt",
	"a shared bind mount":  "mount --bind source mnt",
	"bound onto itself":    "mount --bind mnt mnt",
	"a tmpfs":              "mount -t tmpfs -o size=1m volume mnt",
	"a read-only tmpfs":    "mount -t tmpfs -o size=1m,ro volume mnt",
	"another disk's root":  "mkfs.ext4 -q image 4M; mount -o loop image mnt",
	"a volume on a volume": "mount -t tmpfs -o size=1m first mnt; mount --bind source mnt",
}

// volumeRig is a stack, not started, whose mount point is a mount already.
type volumeRig struct {
	*mountRig
	host  string   // the folder in which the script has run
	below []string // the mounts in it after that
}

func newVolumeRig(t *testing.T, script string) volumeRig {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can mount a volume")
	}
	bucket := harness.NewBucket(t)
	stack := newStack(t, bucket, neverDue)
	r := volumeRig{
		mountRig: &mountRig{uploadRig{Stack: stack, t: t, bucket: bucket, proxy: bucket.Proxy}},
		host:     mountpoint.Resolve(filepath.Join(stack.Home, "host")),
	}
	r.Mount = filepath.Join(r.host, "mnt")
	r.Configure(harness.Set("mount_point", r.Mount))
	r.MustExec(r.Home, "sh", "-ec", "mkdir host; mount -t tmpfs -o size=16m --make-shared host host")
	t.Cleanup(func() {
		r.Run("down", "--now")
		r.check(unix.Unmount(r.host, unix.MNT_DETACH)) // with all that is in it
	})
	r.MustExec(r.host, "sh", "-ec", "mkdir mnt source; "+script)
	r.below = r.mounts()
	return r
}

// mounts returns the ID and the path of each mount in the host's folder.
func (r volumeRig) mounts() (mounts []string) {
	for line := range strings.Lines(string(harness.ReadFile(r.t, "/proc/self/mountinfo"))) {
		if fields := strings.Fields(line); strings.HasPrefix(fields[4], r.host) {
			mounts = append(mounts, fields[0]+" "+fields[4])
		}
	}
	return mounts
}

func (r volumeRig) covered() bool {
	top, _, err := mountpoint.Find(r.Mount)
	r.check(err)
	return top.Type == mountpoint.Type
}

// isBare demands the very mounts that were there before the first start.
func (r volumeRig) isBare(when string) {
	r.t.Helper()
	if now := r.mounts(); !slices.Equal(now, r.below) {
		r.t.Fatalf("%s the mounts are %q, want %q", when, now, r.below)
	}
}

func (r volumeRig) awaitStop() {
	r.t.Helper()
	harness.Eventually(r.t, "it has stopped", func() bool { return r.Run("status").ExitCode != 0 })
}

func TestMountPointThatIsAVolumeIsCoveredAndKept(t *testing.T) {
	for kind, script := range volumes {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			r := newVolumeRig(t, script)
			before := r.sh("touch theirs 2>/dev/null || true; ls")
			r.Up()
			r.prints("printf one >a; ls", "a")
			exitsSaying(t, r.Run("status"), 0, r.Mount)
			exitsSaying(t, r.Run("doctor"), 0, r.Mount+" is mounted")
			r.Restart(harness.Mounter)
			r.reads("a", "one")

			r.Kill()
			exitsSaying(t, r.Run("doctor"), 0, "nothing runs on this cache")
			r.Up()
			r.reads("a", "one")
			r.Kill()
			exitsSaying(t, r.Run("down"), 0, "stale mount")
			r.isBare("after a stale mount was cleared")
			exitsSaying(t, r.Run("down"), 0, "is not running")
			exitsSaying(t, r.Run("status"), 1, "not running")
			r.isBare("after a down with nothing to stop")

			r.Up()
			r.Down()
			r.isBare("after down")
			r.prints("ls", before)
			harness.SameBytes(t, "a", r.bucket.Get("a"), []byte("one"))
		})
	}
}

func TestEveryWayToStopLeavesTheVolume(t *testing.T) {
	for way, stop := range map[string]func(volumeRig){
		"down --now":        func(r volumeRig) { r.DownNow() },
		"SIGTERM":           func(r volumeRig) { signalProcess(r.t, r.Status().PID, syscall.SIGTERM) },
		"supervisor killed": func(r volumeRig) { signalProcess(r.t, r.Status().PID, syscall.SIGKILL) },
		"umount":            func(r volumeRig) { r.MustExec(r.Home, "umount", "--lazy", r.Mount) },
		"down after a lazy umount": func(r volumeRig) {
			r.open("held", os.O_CREATE|os.O_WRONLY)
			r.MustExec(r.Home, "umount", "--lazy", r.Mount)
			r.Down()
		},
	} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			r := newVolumeRig(t, volumes["a bind mount"])
			r.Up()
			stop(r)
			r.awaitStop()
			r.isBare("after the stop")
		})
	}
}

func TestNewMountReplacesOnlyOursOnAVolume(t *testing.T) {
	t.Parallel()
	r := newVolumeRig(t, volumes["bound onto itself"])
	r.Up()
	r.sh("printf one >a")
	mounts := len(r.mounts())

	// An aborted connection cannot be taken over.
	ours, _, err := mountpoint.Find(r.Mount)
	r.check(err)
	r.check(mountpoint.Abort(ours))
	harness.Eventually(t, "it has mounted anew", func() bool {
		return strings.Contains(strings.Join(r.Status().Warnings, "\n"), "mounted anew")
	})
	r.reads("a", "one")
	if now := r.mounts(); len(now) != mounts {
		t.Errorf("the mounts are %q, want %d", now, mounts)
	}
	r.Down()
	r.isBare("after down")
}

func TestMounterAloneCoversAVolume(t *testing.T) {
	t.Parallel()
	r := newVolumeRig(t, volumes["a bind mount"])
	indexer := r.Spawn(r.Home, harness.Binary(t, "tigrisfs-indexer"), "--config", r.Config)
	mounter := r.Spawn(r.Home, harness.Binary(t, "tigrisfs-mounter"), "--config", r.Config)
	harness.Eventually(t, "it mounts", r.covered)
	r.prints("printf one >a; cat a", "one")
	for _, process := range []*harness.Process{mounter, indexer} {
		process.Signal(syscall.SIGTERM)
		exitsSaying(t, process.Wait(), 0)
	}
	r.isBare("after the mounter has stopped")
}

func TestAnotherTigrisFSOnAVolumeIsRefused(t *testing.T) {
	t.Parallel()
	r := newVolumeRig(t, volumes["a bind mount"])
	r.Up()
	there := harness.Set("mount_point", r.Mount)
	startIsRefused(t, newStack(t, r.bucket, there), "another tigrisfs is serving")
	startIsRefused(t, newStack(t, harness.NewBucket(t), there), r.bucket.Name, "already mounted")
	r.prints("printf unharmed >a; cat a", "unharmed")
}

func TestAnotherFUSEMountIsRefused(t *testing.T) {
	t.Parallel()
	r := newVolumeRig(t, volumes["a bind mount"])
	// Its server never answers, so a command that touched it would hang.
	device, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	r.check(err)
	defer unix.Close(device)
	r.check(unix.Mount("other", r.Mount, "fuse.sshfs", 0, fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0", device)))
	r.below = r.mounts()

	startIsRefused(t, r.Stack, "(fuse.sshfs) is already mounted on "+r.Mount)
	exitsSaying(t, r.Run("doctor"), 1, "(fuse.sshfs) is already mounted")
	exitsSaying(t, r.Run("down"), 0, "is not running")
	r.isBare("after the refusals")
}

func TestVolumeThatHoldsTheCacheIsRefused(t *testing.T) {
	t.Parallel()
	r := newVolumeRig(t, volumes["a shared bind mount"])
	r.Configure(harness.Set("cache_dir", filepath.Join(r.host, "source", "cache")))
	startIsRefused(t, r.Stack, "could hide the cache", "cache_dir")
	r.isBare("after the refusal")
}
