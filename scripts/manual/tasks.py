"""The headings of the reference: what a reader wants to do, and the names that do it."""

import gambleta_jax as gj

TASKS = {
    gj: {
        "Read or generate runtimes": "load_table RuntimeTable generate Scenario add_restarts",
        "Replay methods": "replay sweep_replay ReplayResult learn_model LearnedModel",
        "Measure a bandit's regret": "regret sweep_regret load_losses RegretResult",
        "Use your own jit and vmap": "prepare Prepared play play_all_arms Played play_game "
        "PlayedGame raise_for_status",
        "Run, store and report a study": "run_study Results save_results load_results "
        "write_report plot",
        "Try a device": "check_device",
        "Run real solvers": "Portfolio Request",
        "Handle bad input": "InputError InputWarning",
    },
    gj.bandits: {
        "For losses with no known bound": "exp3light_a exp3light_a_anytime scale_free ahb",
        "For bounded, adversarial losses": "exp3light exp3 tsallis_inf",
        "For independent losses": "ucb1 kl_ucb thompson_sampling sliding_window_ucb "
        "gaussian_ucb gaussian_thompson",
        "Simple baselines": "epsilon_greedy explore_then_commit random",
        "Evaluate the paper's bounds": "exp3light_bound exp3light_a_bound",
        "Write your own": "Bandit draw_arm Environment",
    },
    gj.models: {
        "Learn runtime distributions": "kaplan_meier pooled_hazards Forecast TimeGrid",
        "Write your own": "Model Problem Progress Observation CompleteRow",
    },
    gj.allocators: {
        "Share the time in a fixed way": "uniform fixed_share single_algorithm",
        "Share it by a model": "quantile expected_time contract index",
        "Optimise one share": "optimise_share optimise_joint_share Descent portfolio_probability "
        "portfolio_quantile",
        "Write your own": "Allocator Step",
    },
    gj.methods: {
        "Repeat the paper": "gambleta3 gambleta4",
        "Get the best results": "gambleta_plus gambleta_warm",
        "Compare with others": "informed sunny greedy_schedule thompson thompson_rev "
        "epsilon_greedy",
        "Replay any selector": "selector given",
        "Write your own": "gambleta mixed_gambleta Method Player Decision",
    },
}
