package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"tigrisfs/libs/bus"
	"tigrisfs/libs/index"
	"tigrisfs/libs/mountpoint"
	"tigrisfs/libs/node"
	"tigrisfs/libs/protocol"
	"tigrisfs/libs/ranges"
	"tigrisfs/libs/service"
	"tigrisfs/libs/store/s3"
	"tigrisfs/services/tigrisfs/internal/conflict"
	"tigrisfs/services/tigrisfs/internal/stack"
	"tigrisfs/services/tigrisfs/internal/text"
)

func (a *app) conflictsCommand() *cobra.Command {
	list := a.onStack(func(ctx context.Context, s *stack.Stack, _ []string) error {
		conflicts, err := openConflicts(ctx, s)
		if err != nil {
			return err
		}
		return a.print(conflictList{append([]index.Conflict{}, conflicts...), s.Mount()})
	})
	cmd := &cobra.Command{
		Use:   "conflicts",
		Short: "List, export and resolve changes that collided with another client's",
		Long: `List, export and resolve changes that collided with another client's.

In a conflict the path shows the bucket's version, and the local version waits
in the cache until you decide.`,
		Example: `  tigrisfs conflicts
  tigrisfs conflicts export ~/bucket/cut.edl /tmp/mine.edl
  tigrisfs conflicts resolve ~/bucket/cut.edl --keep both`,
		Args:                       noSuchCommand,
		RunE:                       list,
		SuggestionsMinimumDistance: 2,
	}
	cmd.AddCommand(&cobra.Command{Use: "list", Short: "List the open conflicts, oldest first", Args: takes(), RunE: list},
		a.exportCommand(), a.resolveCommand())
	return cmd
}

func (a *app) exportCommand() *cobra.Command {
	var id uint64
	cmd := &cobra.Command{
		Use:   "export PATH FILE",
		Short: "Write the local version to FILE",
		Long: `Write the local version to FILE. The conflict stays open.

Bytes that were never fetched, and that the bucket no longer has, are listed and
left as holes. Of several conflicts at one path it takes the oldest.`,
		Example: "  tigrisfs conflicts export ~/bucket/cut.edl /tmp/mine.edl",
		Args:    takes("PATH", "FILE"),
		RunE: a.onStack(func(ctx context.Context, s *stack.Stack, args []string) error {
			chosen, err := choose(ctx, s, args[0], node.ID(id))
			if err != nil {
				return err
			}
			if len(chosen) > 1 {
				a.note("%s has %d conflicts; this is the oldest (ID %d), and --id chooses another", chosen[0].Path, len(chosen), chosen[0].Node)
			}
			return a.export(ctx, s, chosen[0], args[1])
		}),
	}
	cmd.Flags().Uint64Var(&id, "id", 0, "the conflict's `ID`, where a path has several")
	return cmd
}

func (a *app) export(ctx context.Context, s *stack.Stack, c index.Conflict, file string) error {
	if c.Kind == index.ConflictDelete {
		return fmt.Errorf("%s was deleted here, so there is no local version to export", c.Path)
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	bucket, err := s3.Open(ctx, s.Config, s3.Hooks{})
	if err != nil {
		return err
	}
	defer bucket.Close()
	bucket.Persevere()
	version, err := localVersion(ctx, s, bucket, c)
	if err != nil {
		return err
	}
	loss, err := version.Export(ctx, file)
	if err != nil {
		return err
	}
	if err := a.print(exported{c.Node, c.Path, file, version.Entry.Size, append(ranges.Set{}, loss.Missing...)}); err != nil {
		return err
	}
	if loss.Unasked != nil {
		return fmt.Errorf("the bucket may still have the missing bytes: %w; export again when it answers", loss.Unasked)
	}
	return nil
}

func (a *app) resolveCommand() *cobra.Command {
	var (
		id       uint64
		resolver conflict.Resolver
	)
	cmd := &cobra.Command{
		Use:   "resolve PATH --keep local|remote|both",
		Short: "Decide which version stays",
		Long: `Decide which version stays.

  local    the local version replaces the bucket's; a local delete deletes it
  remote   the local version is discarded
  both     the local version gets a name like cut.conflict-20260102-150405.edl

Several conflicts at one path are resolved oldest first, unless --id chooses one.
What is kept is uploaded like any other change.`,
		Example: `  tigrisfs conflicts resolve ~/bucket/cut.edl --keep both
  tigrisfs conflicts resolve ~/bucket/a001.mov --keep local --zero-missing`,
		Args: takes("PATH"),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			switch resolver.Keep {
			case conflict.KeepLocal, conflict.KeepRemote, conflict.KeepBoth:
				return nil
			}
			return misuse(cmd, "--keep must be local, remote or both")
		},
		RunE: a.onStack(func(ctx context.Context, s *stack.Stack, args []string) error {
			chosen, err := choose(ctx, s, args[0], node.ID(id))
			if err != nil {
				return err
			}
			return a.resolve(ctx, s, resolver, chosen)
		}),
	}
	cmd.Flags().StringVar((*string)(&resolver.Keep), "keep", "", "the `SIDE` to keep: local, remote or both")
	cmd.Flags().BoolVar(&resolver.ZeroMissing, "zero-missing", false, "put zeros where the local version's bytes can no longer be had")
	cmd.Flags().Uint64Var(&id, "id", 0, "the conflict's `ID`, where a path has several")
	return cmd
}

func (a *app) resolve(ctx context.Context, s *stack.Stack, resolver conflict.Resolver, chosen []index.Conflict) error {
	// Without the mount, the only copy would be written to the bare folder and dropped.
	info, _, err := mountpoint.Find(s.State.MountPoint)
	if err != nil {
		return err
	}
	if !info.Is(mountpoint.Source(s.Config.Bucket, s.Config.Prefix)) {
		return fmt.Errorf("%s is not mounted, and resolving needs the %s; see `tigrisfs status`", s.Mount(), service.Mounter)
	}
	ctx, stop := interruptible(ctx)
	defer stop()
	bucket, err := s3.Open(ctx, s.Config, s3.Hooks{})
	if err != nil {
		return err
	}
	defer bucket.Close()
	bucket.Persevere()

	resolver.Mount = s.Mount()
	resolver.Load = func(ctx context.Context, c index.Conflict) (conflict.Version, error) {
		return localVersion(ctx, s, bucket, c)
	}
	resolver.Drop = func(ctx context.Context, d protocol.Discard) error {
		ctx, cancel := context.WithTimeout(ctx, indexTimeout)
		defer cancel()
		_, err := protocol.DropConflict.Call(ctx, s.Conn, d)
		return err
	}
	resolver.Concede = func(ctx context.Context, path node.Path) error {
		ctx, cancel := context.WithTimeout(ctx, indexTimeout)
		defer cancel()
		return s.Index.Concede(ctx, path)
	}
	if len(chosen) > 1 {
		a.note("%s has %d conflicts; resolving them oldest first", chosen[0].Path, len(chosen))
	}
	settled, err := resolver.Resolve(ctx, chosen)
	if len(settled) > 0 {
		// The object that had them is often gone, so nobody can tell whether there were any.
		if slices.ContainsFunc(settled, func(r conflict.Resolution) bool { return r.Written != "" }) {
			a.note("the local version is now a new file. If your bucket has ACLs, tags or KMS keys, check them: a new file gets those of the object that it replaces, or the defaults")
		}
		if err := a.print(resolved{settled, s.Mount()}); err != nil {
			return err
		}
	}
	return err
}

// showTimeout is how long a report of conflicts waits for the mount to agree with it.
const showTimeout = 5 * time.Second

func openConflicts(ctx context.Context, s *stack.Stack) ([]index.Conflict, error) {
	ctx, cancel := context.WithTimeout(ctx, indexTimeout)
	defer cancel()
	conflicts, err := index.AllConflicts(ctx, s.Index)
	conflict.Sort(conflicts)
	if len(conflicts) > 0 {
		ctx, cancel := context.WithTimeout(ctx, showTimeout)
		defer cancel()
		_, _ = protocol.ShowConflicts.Try(ctx, s.Conn, bus.None{}) // without a mounter nothing shows at all
	}
	return conflicts, indexError(ctx, err)
}

func choose(ctx context.Context, s *stack.Stack, typed string, id node.ID) ([]index.Conflict, error) {
	path, err := s.Locate(ctx, typed)
	if err != nil {
		return nil, err
	}
	all, err := openConflicts(ctx, s)
	if err != nil {
		return nil, err
	}
	return conflict.Select(all, path, id)
}

func localVersion(ctx context.Context, s *stack.Stack, bucket conflict.Objects, c index.Conflict) (conflict.Version, error) {
	ctx, cancel := context.WithTimeout(ctx, indexTimeout)
	defer cancel()
	var content index.Content
	entry, err := s.Index.Entry(ctx, c.Node)
	if err == nil {
		content, err = index.ReadContent(ctx, s.Index, c.Node)
	}
	if err != nil {
		return conflict.Version{}, fmt.Errorf("read the local version of %s: %w", c.Path, indexError(ctx, err))
	}
	chunks := node.NewMap(entry.ChunkSize, content.Chunks)
	return conflict.Version{Entry: entry, Chunks: chunks, Container: s.Dir.Container(uint64(c.Node)), Bucket: bucket}, nil
}

type conflictList struct {
	Conflicts []index.Conflict `json:"conflicts"`
	mount     stack.Mount
}

func (l conflictList) Print(w io.Writer) {
	if len(l.Conflicts) == 0 {
		text.Linef(w, "No conflicts.")
		return
	}
	for _, c := range l.Conflicts {
		text.Linef(w, "%s", l.mount.Full(c.Path))
		text.Linef(w, "  ID %d, %s: %s", c.Node, c.Time.Local().Format(time.DateTime), conflict.Story(c))
		if len(c.Missing) > 0 {
			text.Linef(w, "  the local version (%s) is missing bytes that were never fetched: %s", text.Bytes(c.Size), text.Ranges(c.Missing))
		}
	}
	text.Linef(w, "Decide with `tigrisfs conflicts resolve PATH --keep local|remote|both`.")
}

type exported struct {
	ID      node.ID    `json:"id"`
	Path    node.Path  `json:"path"`
	File    string     `json:"file"`
	Size    int64      `json:"size"`
	Missing ranges.Set `json:"missing"`
}

func (e exported) Print(w io.Writer) {
	text.Linef(w, "Wrote the local version of %s to %s (%s).", e.Path, e.File, text.Bytes(e.Size))
	if len(e.Missing) > 0 {
		text.Linef(w, "It is missing %s, which read as zeros: bytes %s.", text.Bytes(e.Missing.Len()), text.Ranges(e.Missing))
	}
}

type resolved struct {
	Resolved []conflict.Resolution `json:"resolved"`
	mount    stack.Mount
}

func (r resolved) Print(w io.Writer) {
	for _, one := range r.Resolved {
		switch {
		case one.Deleted:
			text.Linef(w, "Kept the local delete of %s.", one.Path)
		case one.Kept == conflict.KeepRemote:
			text.Linef(w, "Kept the bucket's side of %s.", one.Path)
		case one.Kept == conflict.KeepLocal:
			text.Linef(w, "Kept the local version of %s.", one.Path)
		default:
			text.Linef(w, "Kept both; the local version of %s is now %s", one.Path, r.mount.Full(one.Written))
		}
		if len(one.Zeroed) > 0 {
			text.Linef(w, "It has zeros for its missing bytes: %s.", text.Ranges(one.Zeroed))
		}
	}
}
